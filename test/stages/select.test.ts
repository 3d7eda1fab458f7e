import { describe, expect, test } from "vitest";
import { compiler } from "../../src/stages/patterns.ts";
import { needs } from "../support/programs.ts";
import { readWithPython } from "../support/readers.ts";
import { sha256, workspace } from "../support/workspace.ts";
import { buildZip, zipOf } from "../support/zip-builder.ts";

test.for([
  ["*.txt", "a/b/c.txt", true],
  ["*.txt", "a.txt/c", false],
  ["*.TXT", ".hidden/.a.txt", true],
  ["a/*.txt", "a/b/c.txt", false],
  ["a/*.txt", "x/a/c.txt", false],
  ["a/**", "a/b\nc/d", true],
  ["a/", "a/b/c", true],
  ["**/b/*", "b/c", true],
  ["./a.txt", "a.txt", true],
  ["/a.txt", "sub/a.txt", false],
  ["*.{csv,tsv}", "a.tsv", true],
  ["part-[0-9]?", "part-1a", true],
  ["report (*).csv", "report (1).csv", true],
  ["[draft] a.txt", "[draft] a.txt", true],
  ["c++*", "c++ notes", true],
  ["!a", "b", false],
  ["caf\u00e9*", "CAFE\u0301.txt", true],
] as const)("%j against %j is %s", ([pattern, path, expected]) => {
  expect(compiler(false)(pattern)(path)).toBe(expected);
});

test("include, exclude and caseSensitive", async () => {
  const space = await workspace();
  const zip = zipOf({ "a.txt": "", "B.TXT": "", "tmp/c.txt": "", "d.csv": "" });
  const select = { include: ["*.txt"], exclude: ["tmp/**"] };
  expect(Object.keys((await space.extract("in.zip", zip, { select })).files)).toEqual(["B.TXT", "a.txt"]);
  expect(
    Object.keys((await space.extract("in.zip", zip, { select: { ...select, caseSensitive: true } })).files),
  ).toEqual(["a.txt"]);
});

test("junk does not count against the rules, unless it is kept", async () => {
  const space = await workspace();
  const zip = zipOf({ "a.csv": "1", "__MACOSX/._a.csv": "\0\x05", ".DS_Store": "\0", "x/Thumbs.db": "\0" });
  const rules = { validate: { maxFiles: 1 }, text: [{ match: "*.csv", recordLength: 1 }] };
  expect((await space.extract("in.zip", zip, rules)).files).toEqual({ "a.csv": "1" });
  expect((await space.extract("in.zip", zip, { select: { keepJunk: true } })).result.files).toBe(4);
});

test("rename strips and prefixes, after patterns have seen the old paths", async () => {
  const zip = zipOf({ "v1/": "", "v1/a/b": "1", readme: "2" });
  const rules = { validate: { required: ["v1/a/b"] }, rename: { strip: 1, prefix: "/acme//" } };
  const { files, manifest } = await (await workspace()).extract("in.zip", zip, rules);
  expect(files).toEqual({ "acme/a/b": "1", "acme/readme": "2" });
  expect(manifest.entries.map(({ path }) => path)).toEqual(["acme/a/b", "acme/readme"]);
});

describe("links", () => {
  const link = (name: string, content: string) => ({ name, content, mode: 0o120777 });
  const zip = buildZip([
    link("escapes-later", "here/.."),
    { name: "d/a", content: "1" },
    link("d/good", "../d/a"),
    link("absolute", "/etc/passwd"),
    link("d/up", "../.."),
    link("here", "."),
    link("loop", "loop"),
  ]);

  test("are listed as skipped, and never followed", async () => {
    const { files, result } = await (await workspace()).extract("in.zip", zip, { select: { keepLinks: true } });
    expect([files, result.skipped]).toEqual([{ "d/a": "1" }, 6]);
  });

  test("are kept in an archive while they stay inside it", async (context) => {
    needs(context, "python3");
    const space = await workspace();
    await space.run({
      source: await space.put("in.zip", zip),
      select: { keepLinks: true },
      output: space.url("out.zip"),
    });
    expect(await readWithPython("zip", space.path("out.zip"))).toMatchObject([
      { path: "d/a" },
      { path: "d/good", mode: 0o120777, sha256: sha256("../d/a") },
      { path: "here" },
    ]);
    const { skipped, entries } = await space.manifest("out.zip");
    expect(skipped.map(({ path }) => path)).toEqual(["escapes-later", "absolute", "d/up", "loop"]);
    expect(entries).toHaveLength(1);
  });

  test("may have nothing written through them", async () => {
    const through = buildZip([link("d", "elsewhere"), { name: "d/a", content: "1" }]);
    expect((await (await workspace()).refusal("in.zip", through, { select: { keepLinks: true } })).code).toBe(
      "UNSAFE_PATH",
    );
  });
});
