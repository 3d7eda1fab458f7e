import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { needs } from "../support/programs.ts";
import { readWithPython } from "../support/readers.ts";
import { failureOf, workspace } from "../support/workspace.ts";

// Public archives from other projects' test data, which stay outside this one. docs/testing.md says how to run it.

const folder = resolve(process.env.ZIPMILL_TEST_CORPUS ?? "");
const records = JSON.parse(readFileSync(join(folder, "expected.json"), "utf8"));

/** The methods that zipmill refuses, by the feature that marks them. */
const REFUSED = { "method-ppmd": /PPMd/, "method-pkzip1": /shrink|implode/ };
const refusalOf = ({ features }) => Object.entries(REFUSED).find(([feature]) => features.includes(feature))?.[1];

test("no more than three are refused", () => {
  expect(records.length - records.filter(refusalOf).length).toBeGreaterThanOrEqual(104);
});

for (const record of records) {
  test(record.file, async (context) => {
    needs(context, "python3");
    const { password, nameEncoding, namesCertain } = record;
    const space = await workspace();
    const url = pathToFileURL(join(folder, record.file)).href;
    const source = { url, unpack: true, nameEncoding, ...(password && { password: "corpus" }) };
    const job = { source, select: { keepJunk: true }, output: space.url("out.zip") };
    const running = space.run(job, { env: { ZIPMILL_SECRET_CORPUS: password } });

    const method = refusalOf(record);
    if (method) {
      expect(await failureOf(running)).toMatchObject({
        code: "UNSUPPORTED_FORMAT",
        message: expect.stringMatching(method),
      });
      return;
    }
    await running;
    const lines = (entries) =>
      entries
        .filter(({ path }) => !path.endsWith("/"))
        .map(({ path, size, sha256 }) => `${sha256} ${size} ${namesCertain ? path : ""}`)
        .sort();
    expect(lines((await space.manifest("out.zip")).entries)).toEqual(lines(record.entries));
    expect(lines(await readWithPython("zip", space.path("out.zip")))).toEqual(lines(record.entries));
  });
}
