import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A new, empty folder, removed when the test ends. */
export async function tempFolder() {
  // On macOS the temporary folder is reached through a link.
  const folder = await realpath(await mkdtemp(join(tmpdir(), "zipmill-test-")));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}
