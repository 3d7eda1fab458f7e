// Judges a delivery by the store's bytes, with bsdtar and age as its readers. It shares no code with zipmill.

import { createHash } from "node:crypto";
import { mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { JobResult } from "../../src/client.ts";
import { output } from "../support/programs.ts";

/** The SHA-256 of each file, by its path. */
export type Digests = Record<string, string>;

export interface Promised {
  /** The key of an archive, or a prefix. */
  output: string;
  files: Digests;
  /** The age identity, if the output is encrypted. */
  identity?: string;
}

export function sha256(content: string | Buffer) {
  return createHash("sha256").update(content).digest("hex");
}

export function digestsOf(files: Record<string, string | Buffer>): Digests {
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [path, sha256(content)]));
}

/** Every key that a completed job should have written, the manifest's last. */
export function keysOf({ output, files, identity }: Promised) {
  const objects = output.endsWith("/")
    ? Object.keys(files).map((path) => output + path + (identity ? ".age" : ""))
    : [output];
  return [...objects, `${output.replace(/\/$/, "")}.manifest.json`];
}

/** What is wrong between the promise, the output, the manifest and the job's result. */
export async function auditDelivery(
  get: (key: string) => Promise<Buffer>,
  promised: Promised,
  { id, result }: { id: string; result?: JobResult },
) {
  const folder = await mkdtemp(join(tmpdir(), "zipmill-audit-"));
  try {
    const objects: Buffer[] = [];
    for (const key of keysOf(promised)) objects.push(await get(key));
    const manifest = JSON.parse(String(objects.pop()));
    const isPrefix = promised.output.endsWith("/");
    const plain = await decrypt(objects, promised.identity, folder);
    const found = isPrefix
      ? Object.fromEntries(Object.keys(promised.files).map((path, index) => [path, sha256(plain[index] as Buffer)]))
      : await unpack(plain[0] as Buffer, folder);
    const listed = manifest.entries.map((entry: { path: string; sha256: string }) => [entry.path, entry.sha256]);
    const size = objects.reduce((sum, object) => sum + object.length, 0);

    const checks: [what: string, found: unknown, expected: unknown][] = [
      ["the output's files", found, promised.files],
      ["the manifest's entries", Object.fromEntries(listed), promised.files],
      ["the manifest's count of entries", listed.length, Object.keys(promised.files).length],
      ["the manifest's content digest", manifest.contentDigest, contentDigest(promised.files)],
      ["the manifest's job", manifest.jobId, id],
      ["the manifest's output size", manifest.output.size, size],
      ["the manifest's output digest", manifest.output.sha256, isPrefix ? undefined : sha256(objects[0] as Buffer)],
      ["the result's output", result?.output, manifest.output],
      ["the result's content digest", result?.contentDigest, manifest.contentDigest],
    ];
    return checks.flatMap(([what, found, expected]) => (isDeepStrictEqual(found, expected) ? [] : `wrong: ${what}`));
  } catch (error) {
    return [`unreadable: ${(error as Error).name}: ${(error as Error).message}`];
  } finally {
    await rm(folder, { recursive: true });
  }
}

async function decrypt(objects: Buffer[], identity: string | undefined, folder: string) {
  if (!identity) return objects;
  const keyFile = join(folder, "identity");
  await writeFile(keyFile, identity);
  const plain: Buffer[] = [];
  for (const input of objects) plain.push(await output("age", ["--decrypt", "--identity", keyFile], { input }));
  return plain;
}

async function unpack(archive: Buffer, folder: string) {
  const [file, into] = [join(folder, "archive"), await mkdtemp(join(folder, "files-"))];
  await writeFile(file, archive);
  await output("bsdtar", ["-xf", file, "-C", into]);
  const found: Digests = {};
  for (const entry of await readdir(into, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath, entry.name);
    if (entry.isFile()) found[relative(into, path)] = sha256(await readFile(path));
  }
  return found;
}

/** The paths here are ASCII, so the order of their characters is that of their bytes. */
function contentDigest(files: Digests) {
  const paths = Object.keys(files).sort();
  return sha256(paths.map((path) => `${files[path]}  ${path}\n`).join(""));
}
