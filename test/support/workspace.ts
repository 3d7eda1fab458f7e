import { createHash } from "node:crypto";
import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "vitest";
import { ZipmillError } from "../../src/job/errors.ts";
import type { Manifest } from "../../src/job/manifest.ts";
import type { JobInput } from "../../src/job/schema.ts";
import type { RunOptions } from "../../src/pipeline/options.ts";
import { runJob } from "../../src/pipeline/run-job.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { tempFolder } from "./folders.ts";

type Content = string | Buffer;
type Options = RunOptions & { env?: Record<string, string> };
/** A job without its output. `source` holds the source's fields other than `url`. */
export type Rules = Omit<JobInput, "source" | "output"> & { source?: Record<string, unknown> };

export function sha256(content: Content) {
  return createHash("sha256").update(content).digest("hex");
}

/** The error of a job that must fail. */
export async function failureOf(running: Promise<unknown>) {
  const error = await running.then(
    (result) => expect.unreachable(`Expected a failure, but got ${JSON.stringify(result)}`),
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(ZipmillError);
  return error as ZipmillError;
}

/** Every file under a folder, by its relative path. */
export async function filesIn(folder: string) {
  const found = await readdir(folder, { recursive: true, withFileTypes: true }).catch(() => []);
  const paths = found.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return new Map(
    await Promise.all(paths.sort().map(async (path) => [relative(folder, path), await readFile(path)] as const)),
  );
}

export async function textsIn(folder: string) {
  return Object.fromEntries([...(await filesIn(folder))].map(([path, bytes]) => [path, bytes.toString()]));
}

/** A temporary folder in which to run jobs on files. */
export async function workspace() {
  const folder = await tempFolder();
  const path = (name: string) => join(folder, name);
  const url = (name: string) => pathToFileURL(path(name)).href;
  let runs = 0;

  async function put(name: string, content: Content) {
    await mkdir(dirname(path(name)), { recursive: true });
    await writeFile(path(name), content);
    return url(name);
  }

  function run(job: JobInput, { env, ...options }: Options = {}) {
    return runJob(job, {
      settings: loadSettings({ ...process.env, ZIPMILL_TEMP_DIR: path("tmp"), ...env }),
      ...options,
    });
  }

  const manifest = async (output: string): Promise<Manifest> =>
    JSON.parse(await readFile(path(`${output}.manifest.json`), "utf8"));

  /** Stores a source, extracts it to a new folder, and gives what came out. */
  async function extract(name: string, content: Content, { source, ...rules }: Rules = {}, options: Options = {}) {
    const output = `out-${runs++}`;
    const job = { ...rules, source: { ...source, url: await put(name, content) }, output: url(`${output}/`) };
    const result = await run(job, options);
    return { result, files: await textsIn(path(output)), manifest: await manifest(output), folder: path(output) };
  }

  /** Stores a source, repacks it as a ZIP, which must fail and leave nothing, and gives the error. */
  async function refusal(name: string, content: Content, { source, ...rules }: Rules = {}, options: Options = {}) {
    const job = { ...rules, source: { ...source, url: await put(name, content) }, output: url("refused/out.zip") };
    const error = await failureOf(run(job, options));
    expect([...(await filesIn(path("refused"))).keys(), ...(await filesIn(path("tmp"))).keys()]).toEqual([]);
    return error;
  }

  return { folder, path, url, put, run, manifest, extract, refusal, read: (name: string) => readFile(path(name)) };
}
