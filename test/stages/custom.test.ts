import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { type CustomStage, FileRejected } from "../../src/index.ts";
import { prose } from "../support/archives.ts";
import { workspace } from "../support/workspace.ts";
import { buildZip, zipOf } from "../support/zip-builder.ts";

const LARGE = prose(3_000_000).toString();
const ZIP = zipOf({ clean: LARGE, infected: `${LARGE}VIRUS` });

const scan: CustomStage = {
  name: "scan",
  async inspect({ content }) {
    if ((await buffer(content)).includes("VIRUS")) throw new FileRejected("it is infected");
  },
};

test("an inspector's rejection fails the job, or skips the file", async () => {
  const space = await workspace();
  expect(await space.refusal("in.zip", ZIP, {}, { stages: [scan] })).toMatchObject({
    code: "FILE_REJECTED",
    path: "infected",
    retryable: false,
    message: 'The stage "scan" rejected "infected": it is infected',
  });
  const { files, manifest } = await space.extract(
    "in.zip",
    ZIP,
    { validate: { onInvalid: "skip" } },
    { stages: [scan] },
  );
  expect([Object.keys(files), manifest.skipped]).toMatchObject([
    ["clean"],
    [{ path: "infected", code: "FILE_REJECTED" }],
  ]);
});

test.for<[string, CustomStage["inspect"]]>([
  ["nothing", () => {}],
  [
    "one chunk",
    async ({ content }) => {
      for await (const _ of content) break;
    },
  ],
  ["everything", async ({ content }) => void (await buffer(content))],
])("an inspector that reads %s leaves the output as it would be", async ([, inspect]) => {
  const space = await workspace();
  const source = await space.put("in.zip", ZIP);
  const plain = await space.run({ source, output: space.url("plain.zip") });
  const inspected = await space.run(
    { source, output: space.url("inspected.zip") },
    { stages: [{ name: "look", inspect }] },
  );
  expect(inspected.output?.sha256).toBe(plain.output?.sha256);
});

test("a transformer gives the files that it matches other bytes", async () => {
  const shout: CustomStage = {
    name: "shout",
    match: "*.txt",
    async *transform({ content }) {
      for await (const chunk of content) yield Buffer.from(chunk.toString().toUpperCase());
    },
  };
  const { files } = await (await workspace()).extract(
    "in.zip",
    zipOf({ "a.txt": LARGE, b: "b" }),
    {},
    { stages: [shout] },
  );
  expect(files).toEqual({ "a.txt": LARGE.toUpperCase(), b: "b" });
});

test("a transformer cannot hide damage, by catching it or by not reading", async () => {
  const space = await workspace();
  for (const read of [true, false]) {
    async function* transform({ content }) {
      if (read) await buffer(content).catch(() => {});
      yield Buffer.from("fine");
    }
    const error = await space.refusal(
      "in.zip",
      buildZip([{ name: "a", content: "x", crc: 1 }]),
      {},
      { stages: [{ name: "t", transform }] },
    );
    expect(error.code).toBe("CORRUPT_ARCHIVE");
  }
});

test("any other failure is INTERNAL, even under skip, so that a scanner that is down passes nothing", async () => {
  const stages = [{ name: "scan", inspect: () => Promise.reject(new Error("connection refused")) }];
  const error = await (await workspace()).refusal("in.zip", ZIP, { validate: { onInvalid: "skip" } }, { stages });
  expect(error).toMatchObject({
    code: "INTERNAL",
    retryable: true,
    message: expect.stringContaining("connection refused"),
  });
});

test("a stage that hangs is ended by a cancel, or by the timeout", async () => {
  const space = await workspace();
  const controller = new AbortController();
  const hang = (then = () => {}) => [{ name: "hang", inspect: () => new Promise<void>(then) }];
  const cancelled = await space.refusal(
    "in.zip",
    ZIP,
    {},
    { stages: hang(() => controller.abort()), signal: controller.signal },
  );
  expect(cancelled.code).toBe("CANCELLED");
  const timedOut = await space.refusal("in.zip", ZIP, { limits: { timeoutSeconds: 0.2 } }, { stages: hang() });
  expect(timedOut).toMatchObject({ code: "TIMEOUT", message: expect.stringContaining("limits.timeoutSeconds") });
});
