import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { composeJob } from "../../src/cli/job/compose.ts";
import { withJobFlags } from "../../src/cli/job/flags.ts";
import { parseJob } from "../../src/job/job.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { tempFolder } from "../support/folders.ts";

async function compose(line: string, file?: string | Buffer) {
  const args = line ? line.split(" ") : [];
  if (file !== undefined) {
    const path = join(await tempFolder(), "job.json");
    await writeFile(path, file);
    args.push("--job", path);
  }
  return composeJob(withJobFlags(new Command()).parse(args, { from: "user" }), loadSettings({}));
}

test("every flag sets its field", async () => {
  const [digest, recipient] = ["a".repeat(64), `age1${"q".repeat(58)}`];
  const job = await compose(
    `s3://inbox/a s3://clean/b --depth 2 --password p --identity i --name-encoding cp850 --sha256 ${digest} ` +
      "--recover --include *.a --include *.{b,c} --exclude x --require h --min-files 1 --max-files 9 " +
      "--max-file-size 2GiB --checksums SUMS --on-invalid skip --hash md5,sha1 --timeout 60 --text *.a " +
      "--from latin1 --to utf-8 --eol lf --record-length 80 --strip 1 --prefix p/ --format zip --level 9 " +
      `--recompress --encrypt-to ${recipient} --if-exists replace --manifest s3://clean/m`,
  );
  expect(job).toEqual({
    source: { url: "s3://inbox/a", password: "p", identity: "i", nameEncoding: "cp850", sha256: digest, recover: true },
    nested: { depth: 2 },
    select: { include: ["*.a", "*.{b,c}"], exclude: ["x"] },
    validate: { required: ["h"], minFiles: 1, maxFiles: 9, maxFileSize: "2GiB", checksums: "SUMS", onInvalid: "skip" },
    text: [{ match: "*.a", from: "latin1", to: "utf-8", eol: "lf", recordLength: 80 }],
    hash: { algorithms: ["md5", "sha1"] },
    rename: { strip: 1, prefix: "p/" },
    limits: { timeoutSeconds: 60 },
    output: {
      url: "s3://clean/b",
      format: "zip",
      level: 9,
      recompress: true,
      encrypt: { recipients: [recipient] },
      ifExists: "replace",
    },
    manifest: "s3://clean/m",
  });
  expect(() => parseJob(job)).not.toThrow();
});

test("with no flags, the job has no other field", async () => {
  expect(await compose("s3://inbox/a")).toEqual({ source: "s3://inbox/a" });
});

test("arguments and flags override a job file, and keep the rest of it", async () => {
  const file = {
    source: { url: "s3://inbox/old", password: "acme" },
    text: [{ eol: "crlf" }],
    output: { url: "s3://clean/old", level: 1, ifExists: "replace" },
  };
  const line = "s3://inbox/new s3://clean/new --level 9 --text *.dat --no-manifest";
  expect(await compose(line, JSON.stringify(file))).toEqual({
    source: { url: "s3://inbox/new", password: "acme" },
    text: [{ match: "*.dat" }, { eol: "crlf" }],
    output: { url: "s3://clean/new", level: 9, ifExists: "replace" },
    manifest: false,
  });
});

test.for(['{"source": ""}', '{"source": "a", "select": "*.txt"}', '{"source": 1}', "[]", "null"])(
  "the mistake in %s is left for the schema to refuse",
  async (file) => {
    const job = await compose("--include x", file);
    expect(() => parseJob(job)).toThrow(expect.objectContaining({ code: "INVALID_JOB" }));
  },
);

describe("a job file", () => {
  const job = { source: "s3://inbox/résumé.zip" };
  const saved = `\uFEFF${JSON.stringify(job, undefined, "\t").replaceAll("\n", "\r\n")}\r\n`;

  test.for([
    ["UTF-8", Buffer.from(saved)],
    ["UTF-16LE", Buffer.from(saved, "utf16le")],
    ["UTF-16BE", Buffer.from(saved, "utf16le").swap16()],
  ] as const)("is read in %s with a BOM and CRLF", async ([, bytes]) => {
    expect(await compose("", bytes)).toEqual(job);
  });

  test("in a code page is refused, not misread", async () => {
    await expect(compose("", Buffer.from(JSON.stringify(job), "latin1"))).rejects.toMatchObject({
      code: "INVALID_JOB",
      message: expect.stringContaining("UTF-8"),
    });
  });

  test.for([
    ['{\r\n"source": "a",\r\n}', 3, "no comma"],
    ['{\n"source": "a"\n"output": "b"}', 3, "expected a comma"],
    ["{\n“source”: “a”}", 2, "straight double quotes"],
    ['{\n\n\n"source": "C:\\data\\a.zip"}', 4, "backslash"],
    ['// feed\n{"source": "a"}', 1, "no comments"],
    ['{"source": "a"', 1, "closing }"],
    ['{"source": "a"}\n{"source": "b"}', 2, "one job"],
  ] as const)("of %j is refused at line %i", async ([file, line, words]) => {
    await expect(compose("", file)).rejects.toMatchObject({
      code: "INVALID_JOB",
      line,
      message: expect.stringMatching(new RegExp(`job\\.json": line ${line}, column \\d+: .*${words}`)),
    });
  });

  test("that is empty, or huge, says so", async () => {
    await expect(compose("", "\n")).rejects.toThrow("it is empty");
    await expect(compose("", Buffer.alloc(9 * 2 ** 20, " "))).rejects.toThrow("ZIPMILL_MAX_JOB_BYTES");
  });
});
