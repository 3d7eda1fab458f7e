import { createCipheriv, createHash } from "node:crypto";
import type { Item } from "./zip-file.ts";

export interface Workload {
  title: string;
  items(): Iterable<Item>;
}

const MB = 1_000_000;

function noise(size: number, seed: string) {
  const key = createHash("md5").update(seed).digest();
  return createCipheriv("aes-128-ctr", key, key).update(Buffer.alloc(size));
}

/** Words from a vocabulary in which a few are common and most are rare. It deflates to about two fifths, like prose. */
function text(size: number, seed: string) {
  const spellings = noise(8192 * 10, "words").map((byte) => "eeettaaooiinnsshrrdlcumwfgypbvk".charCodeAt(byte % 31));
  const [picks, bytes] = [noise(size, seed), Buffer.alloc(size + 10)];
  for (let at = 0, pick = 0; at < size; pick += 2) {
    const word = Math.floor(8192 ** (picks.readUInt16LE(pick) / 65_536));
    const length = 2 + Math.min(7, Math.floor(Math.log2(word) / 2) + (word % 3));
    for (let letter = 0; letter < length; letter++) bytes[at++] = spellings[word * 10 + letter] as number;
    bytes[at++] = pick % 24 === 0 ? 10 : 32;
  }
  return bytes.subarray(0, size);
}

function files(count: number, blockOf: (index: number) => Omit<Item, "name">): Workload["items"] {
  return function* () {
    for (let index = 0; index < count; index++) {
      yield {
        name: `part-${String(Math.floor(index / 1000)).padStart(3, "0")}/file-${String(index).padStart(6, "0")}.txt`,
        ...blockOf(index),
      };
    }
  };
}

/** Small files are drawn from a few thousand different ones, so that making half a million is quick. */
function smallFiles(count: number): Workload {
  return {
    title: `${count.toLocaleString("en")} files of 4 KB`,
    items() {
      const pool = text(5000 * 4000, "small");
      const blocks = Array.from({ length: 5000 }, (_, index) => pool.subarray(index * 4000, (index + 1) * 4000));
      return files(count, (index) => ({ block: blocks[index % blocks.length] as Buffer }))();
    },
  };
}

function oneEntry(title: string, size: number): Workload {
  return { title, items: files(1, () => ({ block: text(10 * MB, "entry"), times: size / (10 * MB) })) };
}

function records(eol: string): Workload {
  const block = () => {
    const lines =
      text(80 * 100_000, "records")
        .toString("latin1")
        .replaceAll("\n", " ")
        .match(/.{80}/g) ?? [];
    return Buffer.from(lines.join(eol) + eol);
  };
  return {
    title: "256 MB of CRLF records",
    items: files(1, () => ({ block: block().subarray(0, 97_561 * (80 + eol.length)), times: 32 })),
  };
}

export const WORKLOADS = {
  text: {
    title: "4 text files of 100 MB",
    items: files(4, (index) => ({ block: text(10 * MB, `${index}`), times: 10 })),
  },
  small: smallFiles(50_000),
  incompressible: {
    title: "160 incompressible files of 2 MiB",
    items: files(160, (index) => ({ block: noise(2 * 2 ** 20, `${index}`) })),
  },
  crlf: records("\r\n"),
  /** What `crlf` must become. */
  lf: records("\n"),
  tenThousand: smallFiles(10_000),
  halfMillion: smallFiles(500_000),
  tiny: smallFiles(10),
  hundredMB: oneEntry("100 MB of text", 100 * MB),
  halfGB: oneEntry("one entry of 500 MB", 500 * MB),
  fiveGB: oneEntry("one entry of 5 GB", 5000 * MB),
  oneGB: {
    title: "a ZIP of 1 GB",
    items() {
      const [large, small] = [noise(500_000, "large"), text(4000, "small")];
      return files(4000, (index) => ({ block: index % 2 ? large : small }))();
    },
  },
} satisfies Record<string, Workload>;

export function contentDigestOf(files: Iterable<Item>) {
  const lines = [...files].map(({ name, block, times = 1 }) => {
    const hash = createHash("sha256");
    for (let time = 0; time < times; time++) hash.update(block);
    return [name, `${hash.digest("hex")}  ${name}\n`] as const;
  });
  lines.sort(([a], [b]) => (a < b ? -1 : 1));
  return createHash("sha256")
    .update(lines.map(([, line]) => line).join(""))
    .digest("hex");
}
