import type { BigIntStats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import type { ObjectInfo } from "../store.ts";

/** Reads until `length` bytes have come or the file ends. */
export async function readAt(handle: FileHandle, offset: number, length: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(bytes, filled, length - filled, offset + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return bytes.subarray(0, filled);
}

export function infoOf({ ino, size, mtimeNs, mode }: BigIntStats): ObjectInfo {
  return {
    size: Number(size),
    modified: Number(mtimeNs / 1_000_000_000n),
    version: `${ino}-${size}-${mtimeNs}`,
    mode: Number(mode) & 0o777,
  };
}
