import { rm, stat } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { describe, expect, test } from "vitest";
import { runJob } from "../../src/pipeline/run-job.ts";
import { noise, tarOf } from "../support/archives.ts";
import { createBucket, s3 } from "../support/bucket.ts";
import { needs, output } from "../support/programs.ts";
import { failureOf, filesIn, sha256, textsIn, workspace } from "../support/workspace.ts";
import { buildZip, zipOf } from "../support/zip-builder.ts";

const BAD_AT_THE_END = buildZip([
  { name: "a", content: "new" },
  { name: "b", content: "new" },
  { name: "c", content: "x", crc: 1 },
]);

test("the result and the manifest describe what was stored", async () => {
  const space = await workspace();
  const zip = zipOf({ "\u{1F600}": "1", "\uFB01": "22", B: "", a: "4444" });
  const job = {
    source: await space.put("in.zip", zip),
    hash: { algorithms: ["md5" as const, "sha1" as const] },
    output: space.url("out.zip"),
  };
  const result = await space.run(job, { jobId: "job-1" });

  const stored = await space.read("out.zip");
  const described = { url: space.url("out.zip"), size: stored.length, sha256: sha256(stored) };
  // By UTF-8 bytes U+FB01 comes before the emoji. By UTF-16 units it would come after.
  const contentDigest = sha256(
    `${sha256("")}  B\n${sha256("4444")}  a\n${sha256("22")}  \uFB01\n${sha256("1")}  \u{1F600}\n`,
  );
  const manifest = space.url("out.zip.manifest.json");
  expect(result).toEqual({
    files: 4,
    bytes: 7,
    skipped: 0,
    warnings: [],
    contentDigest,
    output: described,
    manifest,
    unchanged: false,
  });
  const written = await space.manifest("out.zip");
  expect(written).toMatchObject({
    version: 1,
    jobId: "job-1",
    output: described,
    contentDigest,
    skipped: [],
    warnings: [],
  });
  expect(written.entries[2]).toEqual({
    path: "B",
    size: 0,
    sha256: sha256(""),
    md5: "d41d8cd98f00b204e9800998ecf8427e",
    sha1: "da39a3ee5e6b4b0d3255bfef95601890afd80709",
  });
});

test("without an output nothing is written, and the manifest can be moved or left out", async () => {
  const space = await workspace();
  const source = await space.put("in.zip", zipOf({ a: "1" }));
  await space.run({ source });
  await space.run({ source, output: space.url("bare.zip"), manifest: false });
  await space.run({ source, output: space.url("moved.zip"), manifest: space.url("m/1.json") });
  expect([...(await filesIn(space.folder)).keys()]).toEqual(["bare.zip", "in.zip", "m/1.json", "moved.zip"]);
});

test("progress never falls, and ends at 100", async () => {
  const space = await workspace();
  const zip = zipOf({ a: noise(3_000_000), b: "2" });
  const seen = [];
  await space.run(
    { source: await space.put("in.zip", zip), output: space.url("out/") },
    { onProgress: (progress) => seen.push(progress) },
  );
  expect([...new Set(seen.map(({ stage }) => stage))]).toEqual([
    "opening",
    "verifying",
    "delivering",
    "committing",
    "done",
  ]);
  expect(seen.map(({ progress }) => progress)).toEqual(seen.map(({ progress }) => progress).sort((a, b) => a - b));
  expect(seen.at(-1)).toEqual({
    progress: 100,
    stage: "done",
    bytesDone: zip.length,
    bytesTotal: zip.length,
    files: 2,
  });
});

test.for(["one.csv", "one.gz"])("%s needs exactly one file", async (name) => {
  const space = await workspace();
  for (const archive of [zipOf({ "d/": "" }), zipOf({ a: "1", b: "2" }), tarOf({ a: "1", b: "2" })]) {
    const error = await failureOf(space.run({ source: await space.put("in", archive), output: space.url(name) }));
    expect(error.code).toBe("FILE_COUNT");
  }
  expect([...(await filesIn(space.folder)).keys()]).toEqual(["in"]);
});

describe.for(["out.zip", "out/"])("ifExists, for %s", (name) => {
  async function delivered() {
    const space = await workspace();
    const run = async (archive: Buffer, more = {}) =>
      space.run({ source: await space.put("in/a", archive), output: { url: space.url(`to/${name}`), ...more } });
    const first = await run(zipOf({ a: "old", b: "old" }));
    const state = async () => {
      const files = await filesIn(space.path("to"));
      return Promise.all(
        [...files].map(async ([path, bytes]) => [path, sha256(bytes), (await stat(space.path(`to/${path}`))).ino]),
      );
    };
    return { space, run, first, state, before: await state() };
  }

  test("fail leaves what is there", async () => {
    const { run, state, before } = await delivered();
    expect((await failureOf(run(zipOf({ c: "new" })))).code).toBe("OUTPUT_EXISTS");
    expect(await state()).toEqual(before);
  });

  test("fail is not put off by the manifest of an output that has been removed", async () => {
    const { space, run } = await delivered();
    await rm(space.path(`to/${name}`), { recursive: true });
    expect((await run(zipOf({ c: "new" }))).files).toBe(1);
  });

  test("replace replaces, but not for a source that is rejected", async () => {
    const { space, run, state, before } = await delivered();
    expect((await failureOf(run(BAD_AT_THE_END, { ifExists: "replace" }))).code).toBe("CORRUPT_ARCHIVE");
    expect(await state()).toEqual(before);
    const { contentDigest } = await run(zipOf({ a: "new", b: "new" }), { ifExists: "replace" });
    expect((await space.run({ source: space.url(`to/${name}`) })).contentDigest).toBe(contentDigest);
  });

  test("replaceIfChanged writes nothing for the same files in another order, container and time", async () => {
    const { run, first, state, before } = await delivered();
    expect(await run(gzipSync(tarOf({ b: "old", a: "old" })), { ifExists: "replaceIfChanged" })).toEqual({
      ...first,
      unchanged: true,
    });
    expect(await state()).toEqual(before);
  });

  test("replaceIfChanged writes for other content, other settings, or an output that has gone", async () => {
    const { space, run } = await delivered();
    const changed = zipOf({ a: "old", b: "new" });
    const unchanged = async (more = {}) => (await run(changed, { ifExists: "replaceIfChanged", ...more })).unchanged;
    expect([await unchanged(), await unchanged(), await unchanged({ level: 1 })]).toEqual([false, true, false]);
    await rm(space.path(name === "out/" ? "to/out/a" : "to/out.zip"));
    expect([await unchanged({ level: 1 }), await unchanged({ level: 1 })]).toEqual([false, true]);
  });
});

describe("a prefix in S3", () => {
  test("gets an object for each file, with its content type", async () => {
    const bucket = await createBucket();
    const large = noise(9_000_000);
    await bucket.put("in.zip", zipOf({ "d/": "", "d/a.csv": "1", "50% é.png": "2", json: "", large }));
    const result = await runJob({ source: bucket.url("in.zip"), output: bucket.url("out/") });
    expect(result.output).toEqual({ url: bucket.url("out/"), size: 9_000_002 });
    expect(await bucket.keys("out")).toEqual([
      "out.manifest.json",
      "out/50% é.png",
      "out/d/a.csv",
      "out/json",
      "out/large",
    ]);
    expect(sha256(await bucket.get("out/large"))).toBe(sha256(large));
    const heads = ["d/a.csv", "50% é.png", "json"].map((path) =>
      s3.send(new HeadObjectCommand({ Bucket: bucket.name, Key: `out/${path}` })),
    );
    expect((await Promise.all(heads)).map((head) => head.ContentType)).toEqual([
      "text/csv",
      "image/png",
      "application/octet-stream",
    ]);
  });

  test.for([
    ["a key that is too long", gzipSync(tarOf({ a: "1", [`${"é".repeat(45)}`]: "2" })), "LIMIT_EXCEEDED"],
    ["damage in the last file", BAD_AT_THE_END, "CORRUPT_ARCHIVE"],
    ["one key that is taken", zipOf({ a: "1", taken: "2" }), "OUTPUT_EXISTS"],
  ] as const)("gets nothing from a source with %s", async ([, archive, code]) => {
    const bucket = await createBucket();
    const prefix = `${"p".repeat(200)}/`.repeat(4) + "p".repeat(150);
    await Promise.all([bucket.put("in", archive), bucket.put(`${prefix}/taken`, "theirs")]);
    expect((await failureOf(runJob({ source: bucket.url("in"), output: bucket.url(`${prefix}/`) }))).code).toBe(code);
    expect(await bucket.keys()).toEqual(["in", `${prefix}/taken`]);
  });
});

describe("age", () => {
  async function keyPair() {
    const identity = String(await output("age-keygen", []));
    return { identity, recipient: /age1\w+/.exec(identity)?.[0] as string };
  }

  test("each recipient opens the output, and the manifest describes both sides", async (context) => {
    needs(context, "age", "age-keygen");
    const [space, ...keys] = await Promise.all([workspace(), keyPair(), keyPair()]);
    const content = noise(300_000);
    const encrypt = { recipients: keys.map(({ recipient }) => recipient) };
    const result = await space.run({
      source: await space.put("a.bin", content),
      output: { url: space.url("a.bin.age"), encrypt },
    });
    for (const { identity } of keys) {
      expect(sha256(await output("age", ["-d", "-i", "-", space.path("a.bin.age")], { input: identity }))).toBe(
        sha256(content),
      );
    }
    expect(result.output?.sha256).toBe(sha256(await space.read("a.bin.age")));
    expect((await space.manifest("a.bin.age")).entries).toMatchObject([{ sha256: sha256(content) }]);
  });

  test("a source is decrypted with its identity, then told by its content", async (context) => {
    needs(context, "age", "age-keygen");
    const [space, right, wrong] = await Promise.all([workspace(), keyPair(), keyPair()]);
    const env = { ZIPMILL_SECRET_RIGHT: right.identity, ZIPMILL_SECRET_WRONG: wrong.identity };
    const seal = (input: Buffer | string) => output("age", ["-r", right.recipient], { input });
    for (const plain of [zipOf({ a: "1" }), gzipSync(tarOf({ a: "1" })), "1"]) {
      expect(
        (await space.extract("a.age", await seal(plain), { source: { identity: "right" } }, { env })).files,
      ).toEqual({ a: "1" });
    }
    const sealed = await seal("1");
    expect((await space.refusal("a.age", sealed)).code).toBe("PASSWORD_REQUIRED");
    expect((await space.refusal("a.age", sealed, { source: { identity: "wrong" } }, { env })).code).toBe(
      "WRONG_PASSWORD",
    );
    expect(
      (await space.refusal("a.age", sealed.subarray(0, -1), { source: { identity: "right" } }, { env })).code,
    ).toBe("CORRUPT_ARCHIVE");
  });

  test("under a prefix each name gains .age, and loses it when read back", async (context) => {
    needs(context, "age-keygen");
    const [space, { identity, recipient }] = await Promise.all([workspace(), keyPair()]);
    const sealed = { url: space.url("sealed/"), encrypt: { recipients: [recipient] } };
    await space.run({ source: await space.put("in.zip", zipOf({ "d/a": "1", b: "" })), output: sealed });
    expect([...(await filesIn(space.path("sealed"))).keys()]).toEqual(["b.age", "d/a.age"]);
    await space.run(
      { source: { url: sealed.url, identity: "key" }, output: space.url("open/") },
      { env: { ZIPMILL_SECRET_KEY: identity } },
    );
    expect(await textsIn(space.path("open"))).toEqual({ "d/a": "1", b: "" });
  });

  test("a mistyped recipient is INVALID_JOB", async () => {
    const space = await workspace();
    const sealed = { url: space.url("out.age"), encrypt: { recipients: [`age1${"q".repeat(58)}`] } };
    expect((await failureOf(space.run({ source: await space.put("a", "1"), output: sealed }))).code).toBe(
      "INVALID_JOB",
    );
  });
});
