import { randomUUID } from "node:crypto";
import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Scratch, SPOOL_MEMORY, sweepScratch } from "../../src/storage/scratch.ts";
import { noise } from "../faults/samples.ts";
import { tempFolder } from "../support/folders.ts";

function scratchIn(folder: string, capacity: number) {
  const scratch = new Scratch(folder, capacity);
  onTestFinished(() => scratch.close());
  return scratch;
}

test("a spool gives back any range, from disk, memory or both, and its file has no name", async () => {
  const folder = await tempFolder();
  const spool = scratchIn(folder, 2 * SPOOL_MEMORY).spool();
  const bytes = noise(2 * SPOOL_MEMORY + 1000, "");
  for (let at = 0, length = 1; at < bytes.length; at += length, length *= 3) {
    await spool.write(bytes.subarray(at, at + length));
  }
  expect(spool.size).toBe(bytes.length);
  const marks = [0, 1, SPOOL_MEMORY, 2 * SPOOL_MEMORY - 1, 2 * SPOOL_MEMORY, 2 * SPOOL_MEMORY + 1, bytes.length];
  for (const start of marks) {
    for (const end of marks.filter((mark) => mark >= start)) {
      expect((await spool.read(start, end - start)).equals(bytes.subarray(start, end)), `${start}-${end}`).toBe(true);
    }
  }
  expect(await readdir(folder)).toEqual([]);
});

test("a job's spools share its allowance, and one that is closed gives its share back once", async () => {
  const scratch = scratchIn(await tempFolder(), SPOOL_MEMORY);
  const spilling = Buffer.alloc(SPOOL_MEMORY + 1);
  const refusal = { code: "LIMIT_EXCEEDED", message: expect.stringContaining("ZIPMILL_MAX_TEMP_BYTES") };
  const first = scratch.spool();
  await first.write(spilling);
  await expect(scratch.spool().write(spilling)).rejects.toMatchObject(refusal);
  await first.close();
  await first.close();
  await scratch.spool().write(spilling);
  await expect(scratch.spool().write(spilling)).rejects.toMatchObject(refusal);
});

test("a folder that cannot be used matters only once the disk is needed, and is then named", async () => {
  const file = join(await tempFolder(), "a-file");
  await writeFile(file, "");
  const spool = scratchIn(file, SPOOL_MEMORY).spool();
  await spool.write(Buffer.alloc(SPOOL_MEMORY));
  await expect(spool.write(Buffer.alloc(1))).rejects.toMatchObject({
    code: "STORAGE_UNAVAILABLE",
    message: expect.stringContaining("ZIPMILL_TEMP_DIR"),
  });
});

test("a sweep takes spools and nothing else", async () => {
  const folder = await tempFolder();
  for (const name of [`zipmill-${randomUUID()}.spool`, "zipmill-notes.spool"]) await writeFile(join(folder, name), "");
  await sweepScratch(folder);
  await sweepScratch(join(folder, "missing"));
  expect(await readdir(folder)).toEqual(["zipmill-notes.spool"]);
});
