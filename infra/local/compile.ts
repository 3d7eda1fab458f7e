import { execFile } from "node:child_process";
import { rmSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export interface Build {
  /** The script behind the `zipmill` command. */
  cli: string;
  remove(): Promise<void>;
}

/**
 * Compiles src/ into a folder of its own, so that two runs at once do not clash and `dist/` is left alone.
 * Types are `npm run typecheck`'s business. The folder is in the checkout, from where node_modules can be found.
 */
export async function compile(): Promise<Build> {
  const folder = await mkdtemp(join(ROOT, ".build-"));
  const removeNow = (): void => rmSync(folder, { recursive: true, force: true });
  process.once("exit", removeNow);
  const remove = async (): Promise<void> => {
    process.off("exit", removeNow);
    removeNow();
  };
  const tsc = [join(ROOT, "node_modules/typescript/bin/tsc"), "--noCheck", "--declaration", "false"];
  try {
    await promisify(execFile)(process.execPath, [...tsc, "--outDir", folder], { cwd: ROOT });
  } catch (error) {
    await remove();
    throw new Error(`src/ does not compile:\n${(error as { stdout?: string }).stdout}`, { cause: error });
  }
  return { cli: join(folder, "cli/main.js"), remove };
}
