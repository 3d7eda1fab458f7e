import { createCipheriv, createHash } from "node:crypto";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { buildZip } from "../support/zip-builder.ts";
import { digestsOf } from "./audit.ts";

export const MiB = 2 ** 20;

export type Sample = ReturnType<typeof sampleOf>;

/** Bytes that do not compress, and are the same for the same seed. */
export function noise(size: number, seed: string) {
  const key = createHash("sha256").update(seed).digest();
  return createCipheriv("aes-256-ctr", key, Buffer.alloc(16)).update(Buffer.alloc(size));
}

/** A ZIP of these files, stored or (8) deflated. */
export function sampleOf(contents: Record<string, Buffer>, method: 0 | 8 = 0) {
  const zip = buildZip(Object.entries(contents).map(([name, content]) => ({ name, content, method })));
  return { zip, files: digestsOf(contents) };
}

/** A ZIP of `count` files, `00.bin` and on. Its size does not depend on the seed. */
export function sample(count: number, size: number, seed = "") {
  const names = Array.from({ length: count }, (_, index) => `${String(index).padStart(2, "0")}.bin`);
  return sampleOf(Object.fromEntries(names.map((name) => [name, noise(size, seed + name)])));
}

/** Its output is one PUT. */
export const small = (seed?: string) => sample(6, 1000, seed);

/** It is read in two ranges, and its output is an upload of two parts. */
export const large = (seed?: string) => sample(3, 3 * MiB, seed);

export async function ageKeys() {
  const identity = await generateIdentity();
  return { identity, encrypt: { recipients: [await identityToRecipient(identity)] } };
}
