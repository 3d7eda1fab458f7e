import { KiB } from "../../../job/size.ts";
import type { Bytes } from "../../bytes.ts";
import type { Input } from "../input.ts";
import { members } from "../members.ts";
import { Bits } from "./bits.ts";
import { readBlock } from "./block.ts";
import { Unsorter } from "./unsort.ts";

const SIGNATURE = Buffer.from("BZh");
const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;

export function decode(input: Input): Bytes {
  let column = new Uint32Array(0);

  return members(input, [SIGNATURE], async function* stream(): Bytes {
    const level = (await input.read(4)).readUInt8(3) - "0".charCodeAt(0);
    if (level < 1 || level > 9) throw input.damaged("invalid block size");
    const blockSize = level * 100_000;
    if (column.length !== blockSize) column = new Uint32Array(blockSize);
    const bits = new Bits(input);
    let streamCrc = 0;

    for (;;) {
      // Nothing gives a block's packed length, so buffer the most that it can be: 20 bits a symbol, and the codes.
      await bits.fill(blockSize * 2.5 + 64 * KiB);
      const mark = bits.read(24) * 2 ** 24 + bits.read(24);
      const crc = bits.readInt32();
      if (mark === END_MARK) {
        if (crc !== streamCrc) throw input.damaged("the checksum does not match");
        return bits.finish();
      }
      if (mark !== BLOCK_MARK) throw input.damaged("invalid block header");
      yield* block(bits, column, crc);
      streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ crc;
    }
  });
}

async function* block(bits: Bits, column: Uint32Array, crc: number): Bytes {
  const { input } = bits;
  if (bits.read(1)) throw input.unsupported("has randomised blocks, as written before bzip2 0.9.5; compress it again");
  const origin = bits.read(24);
  const length = readBlock(bits, column);
  if (origin >= length) throw input.damaged("invalid block header");
  await input.breathe();

  const text = new Unsorter(column.subarray(0, length), origin);
  while (!text.done) yield text.read();
  if (text.crc !== crc) throw input.damaged("the checksum does not match");
}
