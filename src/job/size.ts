import { z } from "zod";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

const SIZE = /^\s*(\d+(?:\.\d+)?)\s*(?:([kKmMgGtT])([iI])?)?[bB]?\s*$/;
const EXPECTED = 'expected a number of bytes, or a size such as "2GiB" or "500MB"';

function parseSize(text: string): number {
  const [, amount, prefix, binary] = SIZE.exec(text) ?? [];
  const power = prefix ? "kmgt".indexOf(prefix.toLowerCase()) + 1 : 0;
  return Math.floor(Number(amount) * (binary ? 1024 : 1000) ** power);
}

export const sizeSchema = z
  .union([z.int({ error: EXPECTED }).min(0, EXPECTED), z.string().regex(SIZE, EXPECTED)], { error: EXPECTED })
  .transform((size) => (typeof size === "string" ? parseSize(size) : size));

export function formatSize(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return bytes === 1 ? "1 byte" : `${bytes} bytes`;
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${"KMGT"[power - 1]}iB`;
}
