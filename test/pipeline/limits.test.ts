import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { packWith, tarOf, tree } from "../support/archives.ts";
import { needs } from "../support/programs.ts";
import { workspace } from "../support/workspace.ts";
import { buildZip, zipOf } from "../support/zip-builder.ts";

const THREE = { a: "1".repeat(400), b: "2".repeat(400), c: "3".repeat(400) };
const ZEROS = Buffer.alloc(30_000_000);
const nest = (levels: number): Buffer => zipOf(levels === 0 ? { a: "1" } : { "in.zip": nest(levels - 1) });

async function expectLimit(name: string, content: Buffer, rules, env, setting: string) {
  const error = await (await workspace()).refusal(name, content, rules, { env });
  expect(error).toMatchObject({ code: "LIMIT_EXCEEDED", message: expect.stringContaining(setting) });
}

test.for([
  ["a ZIP", zipOf(THREE)],
  ["a tar", tarOf(THREE)],
  ["a tar.gz", gzipSync(tarOf(THREE))],
] as const)("%s may reach its limits, and not pass them", async ([, archive]) => {
  const exact = await (await workspace()).extract("in", archive, { limits: { maxEntries: 3, maxBytes: 1200 } });
  expect(exact.files).toEqual(THREE);
  await expectLimit("in", archive, { limits: { maxEntries: 2 } }, {}, "limits.maxEntries");
  await expectLimit("in", archive, { limits: { maxBytes: 1199 } }, {}, "limits.maxBytes");
});

test("a job cannot raise the worker's limits", async () => {
  await expectLimit(
    "in.zip",
    zipOf(THREE),
    { limits: { maxEntries: 99 } },
    { ZIPMILL_MAX_ENTRIES: "2" },
    "raise ZIPMILL_MAX_ENTRIES",
  );
  await expectLimit(
    "plain",
    ZEROS,
    { limits: { maxBytes: "1TB" } },
    { ZIPMILL_MAX_BYTES: "1MB" },
    "raise ZIPMILL_MAX_BYTES",
  );
});

test("levels are counted together", async () => {
  const zip = zipOf({ "a.zip": zipOf(THREE), "b.zip": zipOf(THREE) });
  await expectLimit("in.zip", zip, { nested: { depth: 1 }, limits: { maxEntries: 7 } }, {}, "maxEntries");
  await expectLimit("in.zip", zip, { nested: { depth: 1 }, limits: { maxBytes: 2400 } }, {}, "maxBytes");
});

test.for(["gzip", "bzip2", "xz", "zstd"])("what %s produces is counted", async (program, context) => {
  needs(context, program);
  const bomb = await packWith(await tree({ zeros: ZEROS }), "sh", "-c", `${program} -1 -c zeros > "$0"`, "{}");
  await expectLimit("bomb", bomb, {}, { ZIPMILL_MAX_BYTES: "2MB" }, "ZIPMILL_MAX_BYTES");
  await expectLimit("bomb", bomb, { limits: { maxRatio: 10 } }, {}, "limits.maxRatio");
});

test("so are zeros after a tar's end", async () => {
  await expectLimit(
    "in.tgz",
    gzipSync(Buffer.concat([tarOf(THREE), ZEROS])),
    { limits: { maxBytes: "1MB" } },
    {},
    "maxBytes",
  );
});

test("the worker's ratio spares small outputs, and refuses a bomb by what it declares", async () => {
  const { result } = await (await workspace()).extract(
    "in.gz",
    gzipSync(ZEROS),
    {},
    { env: { ZIPMILL_MAX_RATIO: "2" } },
  );
  expect(result.bytes).toBe(ZEROS.length);
  await expectLimit("in.zip", buildZip([{ name: "a", content: "x", size: 2 ** 31 }]), {}, {}, "ZIPMILL_MAX_RATIO");
});

test("empty files count towards the ratio", async () => {
  const fan = (levels: number): Buffer =>
    zipOf(
      Object.fromEntries(
        Array(30)
          .fill(levels === 0 ? "" : fan(levels - 1))
          .entries(),
      ),
    );
  await expectLimit(
    "in.zip",
    fan(2),
    { nested: { depth: 2 }, select: { include: ["none"] }, limits: { maxRatio: 500 } },
    {},
    "1 KiB for each",
  );
});

test("a tar with too many entries is refused long before they have all been passed on", async () => {
  const tar = tarOf(Object.fromEntries(Array.from({ length: 30_001 }, (_, index) => [index, ""])));
  let seen = 0;
  const stages = [{ name: "count", inspect: () => void seen++ }];
  const error = await (await workspace()).refusal(
    "in.tgz",
    gzipSync(tar),
    { limits: { maxEntries: 30_000 } },
    { stages },
  );
  expect([error.code, seen]).toEqual(["LIMIT_EXCEEDED", 9999]);
});

test("depth is refused where an archive really lies too deep", async () => {
  expect((await (await workspace()).extract("in.zip", nest(8), { nested: { depth: 50 } })).result.files).toBe(1);
  await expectLimit("in.zip", nest(9), { nested: { depth: 50 } }, {}, "ZIPMILL_MAX_DEPTH");
});

test("a job's own size is bounded", async () => {
  await expectLimit(
    "in.zip",
    zipOf(THREE),
    { rename: { prefix: "x".repeat(999) } },
    { ZIPMILL_MAX_JOB_BYTES: "1000" },
    "ZIPMILL_MAX_JOB_BYTES",
  );
});
