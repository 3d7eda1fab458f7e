import { mkdir, readdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runJob } from "../../src/pipeline/run-job.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { tempFolder } from "../support/folders.ts";

/** A root with links that lead out of it, beside a folder whose name begins with the root's. */
async function setUp() {
  const folder = await tempFolder();
  const [root, outside] = [join(folder, "root"), join(folder, "root-outside")];
  await mkdir(join(root, "in"), { recursive: true });
  await mkdir(outside);
  await writeFile(join(root, "in/a.txt"), "a");
  await writeFile(join(outside, "b.txt"), "b");
  await symlink(outside, join(root, "door"));
  await symlink(join(outside, "b.txt"), join(root, "in/link.txt"));
  await symlink(join(outside, "new"), join(root, "dangling"));
  await symlink("in", join(root, "alias"));
  await symlink(root, join(folder, "linked-root"));

  function run(paths: Record<string, string>, ZIPMILL_FILE_ROOT = root) {
    const { output, ...urls } = Object.fromEntries(
      Object.entries({ source: "root/in/a.txt", ...paths }).map(([field, path]) => [field, `file://${folder}/${path}`]),
    );
    const job = { ...urls, ...(output && { output: { url: output, ifExists: "replace" } }) };
    return runJob(job as never, { confineFiles: true, settings: loadSettings({ ZIPMILL_FILE_ROOT }) });
  }

  async function expectOutsideUntouched() {
    expect(await readdir(outside)).toEqual(["b.txt"]);
    expect(await readFile(join(outside, "b.txt"), "utf8")).toBe("b");
  }
  return { folder, root, run, expectOutsideUntouched };
}

test.each([
  { source: "root-outside/b.txt" },
  { source: "root/../root-outside/b.txt" },
  { source: "root/%2e%2e/root-outside/b.txt" },
  { source: "root/door/b.txt" },
  { source: "root/door/" },
  { source: "root/in/link.txt" },
  { output: "root/door/new/out.zip" },
  { output: "root/in/link.txt" },
  { output: "root/missing/../../root-outside/out.zip" },
  { manifest: "root/door/manifest.json" },
  // Its manifest would lie beside the root.
  { output: "root/" },
])("%o is outside ZIPMILL_FILE_ROOT", async (paths) => {
  const { run, expectOutsideUntouched } = await setUp();
  await expect(run(paths)).rejects.toMatchObject({ code: "NOT_ALLOWED" });
  await expectOutsideUntouched();
});

test.each(["root/dangling", "root/dangling/", "root/dangling/out.zip"])(
  "a link to what does not exist is no way out for %s",
  async (output) => {
    const { run, expectOutsideUntouched } = await setUp();
    await expect(run({ output })).rejects.toMatchObject({ code: "NOT_ALLOWED" });
    await expectOutsideUntouched();
  },
);

test("a link to nothing, even to itself, is replaced like any file", async () => {
  const { root, run } = await setUp();
  await symlink("missing/../circle", join(root, "circle"));
  await run({ output: "root/circle" });
  expect(await readFile(join(root, "circle"), "utf8")).toBe("a");
});

test("a link under an output prefix is not written through", async () => {
  const { root, run, expectOutsideUntouched } = await setUp();
  await mkdir(join(root, "source/door"), { recursive: true });
  await writeFile(join(root, "source/door/b.txt"), "overwritten");
  const running = run({ source: "root/source/", output: "root/", manifest: "root/manifest.json" });
  await expect(running).rejects.toMatchObject({ code: "OUTPUT_EXISTS" });
  await expectOutsideUntouched();
});

test("a link under a source prefix is not followed", async () => {
  const { run } = await setUp();
  expect(await run({ source: "root/in/" })).toMatchObject({ files: 1, skipped: 1 });
});

test("links that stay inside are followed, and the root may be one", async () => {
  const { folder, root, run } = await setUp();
  await run({ source: "root/alias/a.txt", output: "linked-root/new/copy.txt" }, join(folder, "linked-root"));
  expect(await readFile(join(root, "new/copy.txt"), "utf8")).toBe("a");
});

test("with no root, no file is allowed", async () => {
  const { run } = await setUp();
  await expect(run({}, "")).rejects.toThrow("Set ZIPMILL_FILE_ROOT");
});
