// The least that any checking repack must do: inflate each entry, and take its CRC and SHA-256. It writes nothing.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { crc32, inflateRawSync } from "node:zlib";

const zip = readFileSync(new URL(process.argv[2]));
for (let at = 0; zip.readUInt32LE(at) === 0x04034b50; ) {
  const [crc, packedSize, size] = [14, 18, 22].map((field) => zip.readUInt32LE(at + field));
  const start = at + 30 + zip.readUInt16LE(at + 26) + zip.readUInt16LE(at + 28);
  at = start + packedSize;
  const content = inflateRawSync(zip.subarray(start, at), { chunkSize: size + 64 });
  if (crc32(content) !== crc) throw new Error("A CRC is wrong.");
  createHash("sha256").update(content).digest();
}
