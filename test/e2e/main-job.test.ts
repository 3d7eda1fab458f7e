import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "../../src/client.ts";
import { flipped, noise, packWith, prose, tree } from "../support/archives.ts";
import { createBucket } from "../support/bucket.ts";
import { startZipmill } from "../support/cli.ts";
import { tempFolder } from "../support/folders.ts";
import { needs, output } from "../support/programs.ts";
import { acceptedByAll, digestsOf, readWithPython, ZIP_READERS } from "../support/readers.ts";
import { failureOf, sha256 } from "../support/workspace.ts";
import { buildZip } from "../support/zip-builder.ts";

async function withWorker() {
  const bucket = await createBucket();
  startZipmill(["worker"], { env: { ZIPMILL_QUEUE: bucket.name } });
  const client = createClient({ queue: bucket.name });
  onTestFinished(() => client.close());
  return { bucket, client };
}

test("over 100 MB from Info-ZIP goes through a worker, and every reader agrees with the manifest", async (context) => {
  needs(context, "zip", "sha256sum", ...ZIP_READERS);
  const { bucket, client } = await withWorker();
  const folder = await tree({
    "video.bin": noise(100_000_000),
    "text/größe.txt": prose(8_000_000),
    "text/12:30 notes.txt": "notes",
    "void/": "",
    ...Object.fromEntries(
      Array.from({ length: 300 }, (_, index) => [`small/${index}.txt`, prose(index * 20, `${index}`)]),
    ),
  });
  const source = await packWith(folder, "zip", "-qr", "-n", ".bin", "{}", ".");
  expect(source.length).toBeGreaterThan(100_000_000);
  await bucket.put("in.zip", source);

  const { id } = await client.submit({ source: bucket.url("in.zip"), output: bucket.url("out.zip") });
  const result = await client.wait(id);

  const [manifest, stored, scratch] = await Promise.all([
    bucket.json("out.zip.manifest.json"),
    bucket.get("out.zip"),
    tempFolder(),
  ]);
  const path = join(scratch, "out.zip");
  await writeFile(path, stored);
  expect(await acceptedByAll(path)).toHaveLength(306);
  expect(digestsOf(await readWithPython("zip", path))).toEqual(digestsOf(manifest.entries));
  expect(manifest).toMatchObject({
    jobId: id,
    sources: [{ sha256: sha256(source) }],
    output: { sha256: sha256(stored) },
  });

  const reproduce = "find . -type f -printf '%P\\0' | LC_ALL=C sort -z | xargs -0 sha256sum | sha256sum";
  expect(String(await output("sh", ["-c", reproduce], { cwd: folder }))).toBe(`${result.contentDigest}  -\n`);
  expect(await bucket.openUploads()).toEqual([]);
});

const ZIP = buildZip([
  { name: "first.bin", content: noise(20_000_000), method: 0 },
  { name: "last.txt", content: prose(9000) },
]);

test.for([
  ["a missing key", { key: "absent.zip" }, "SOURCE_NOT_FOUND", "absent.zip"],
  ["a missing required file", { validate: { required: ["header.json"] } }, "MISSING_REQUIRED", "header.json"],
  ["one flipped byte, after parts have been sent", {}, "CORRUPT_ARCHIVE", "last.txt"],
] as const)(
  "%s fails once, names the file and leaves nothing",
  async ([, { key = "in.zip", ...rules }, code, name]) => {
    const { bucket, client } = await withWorker();
    await bucket.put("in.zip", flipped(ZIP, 20_002_000));
    const { id } = await client.submit({ source: bucket.url(key), output: bucket.url("out.zip"), ...rules });
    expect(await failureOf(client.wait(id))).toMatchObject({ code, message: expect.stringContaining(name) });
    expect(await client.status(id)).toMatchObject({ state: "failed", attempts: 1 });
    expect([await bucket.keys(), await bucket.openUploads()]).toEqual([["in.zip"], []]);
  },
);
