import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import type { TestContext } from "vitest";

export interface RunOptions {
  input?: string | Uint8Array;
  cwd?: string;
  /** Added to this process's environment. `undefined` removes a variable. */
  env?: Record<string, string | undefined>;
}

export function findProgram(name: string) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Skips the test, saying why, unless every one of the programs is on the PATH. */
export function needs(context: Pick<TestContext, "skip">, ...programs: string[]) {
  const missing = programs.filter((program) => !findProgram(program));
  if (missing.length > 0) context.skip(`not installed: ${missing.join(", ")}`);
}

/** Runs a program to its end, with no shell. `code` is null if a signal ended it. */
export async function run(program: string, args: readonly string[], { input, cwd, env }: RunOptions = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  // A program may end without reading all of its input, and its exit code then tells why.
  child.stdin.on("error", () => {}).end(input);
  const [[code], stdout, stderr] = await Promise.all([once(child, "close"), buffer(child.stdout), text(child.stderr)]);
  return { code: code as number | null, stdout, stderr };
}

/** The standard output of a program that must succeed. */
export async function output(program: string, args: readonly string[], options: RunOptions = {}) {
  const { code, stdout, stderr } = await run(program, args, options);
  if (code === 0) return stdout;
  throw new Error(`${program} ${args.join(" ")} ended with ${code}:\n${stderr}${stdout.subarray(-4000)}`);
}
