import { expect, test } from "vitest";
import { readEntries, type SourceFile } from "../../src/index.ts";
import { noise, tarOf } from "../support/archives.ts";
import { failureOf, workspace } from "../support/workspace.ts";
import { buildZip, zipOf } from "../support/zip-builder.ts";

async function each(files: AsyncIterable<SourceFile>, visit: (file: SourceFile) => unknown) {
  const seen = [];
  for await (const file of files) seen.push(await visit(file));
  return seen;
}

test("gives the files of a URL, or of a job after its stages", async () => {
  const source = await (await workspace()).put(
    "in.zip",
    zipOf({ "a.txt": "1\r\n", "b.tar": tarOf({ "c.txt": "2", big: "333333" }) }),
  );
  expect(await each(readEntries(source), ({ path, size, modified }) => [path, size, modified.toISOString()])).toEqual([
    ["a.txt", 3, "2020-02-29T12:34:56.000Z"],
    ["b.tar", 3072, "2020-02-29T12:34:56.000Z"],
  ]);

  const skipped = [];
  const job = {
    source,
    nested: { depth: 1 },
    text: [{ eol: "lf" as const }],
    validate: { maxFileSize: 5, onInvalid: "skip" as const },
  };
  const files = readEntries(job, { onFindings: (findings) => skipped.push(...findings.skipped) });
  expect(await each(files, async ({ path, bytes }) => `${path}=${await bytes()}`)).toEqual([
    "a.txt=1\n",
    "b.tar/c.txt=2",
  ]);
  expect(skipped).toMatchObject([{ path: "b.tar/big", code: "FILE_SIZE" }]);
});

test.for<[string, (file: SourceFile) => unknown]>([
  ["reads it", (file) => file.bytes()],
  ["passes it by", () => {}],
  ["swallows its error", (file) => file.bytes().catch(() => {})],
  [
    "reads only its start",
    async ({ content }) => {
      for await (const _ of content) break;
    },
  ],
])("a damaged file fails the loop that %s", async ([, visit]) => {
  const source = await (await workspace()).put("in.zip", buildZip([{ name: "a", content: noise(3_000_000), crc: 1 }]));
  expect(await failureOf(each(readEntries(source), visit))).toMatchObject({ code: "CORRUPT_ARCHIVE", path: "a" });
});

test("the loop can be left early, and content is not readable afterwards", async () => {
  const source = await (await workspace()).put("in.tar", tarOf({ a: noise(3_000_000), b: "2" }));
  let first: SourceFile | undefined;
  for await (first of readEntries(source)) break;
  await expect(first?.bytes()).rejects.toThrow("before the next file");
});
