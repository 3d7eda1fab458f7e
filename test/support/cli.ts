import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { inject, onTestFinished } from "vitest";
import { type RunOptions, run } from "./programs.ts";
import { services } from "./services.ts";

/** The compiled script behind the `zipmill` command. */
export const cli = inject("cli");

// biome-ignore lint/suspicious/noExplicitAny: tests pick what they expect out of a line.
export type LogLine = Record<string, any>;
export type ZipmillProcess = ReturnType<typeof startZipmill>;

/** Runs a command to its end, against the test servers. */
export async function zipmill(args: readonly string[], options: RunOptions = {}) {
  const env = { ...services.env, ...options.env };
  const { code, stdout, stderr } = await run(process.execPath, [cli, ...args], { ...options, env });
  return { code, stdout: stdout.toString(), stderr };
}

/** Starts a command that goes on, such as `worker`. It is killed when the test ends. */
export function startZipmill(args: readonly string[], { env, cwd }: Omit<RunOptions, "input"> = {}) {
  const child = spawn(process.execPath, [cli, ...args], { cwd, env: { ...process.env, ...services.env, ...env } });
  const exited = Promise.all([once(child, "close"), text(child.stderr)]).then(([[code, signal], stderr]) => ({
    code: code as number | null,
    signal: signal as NodeJS.Signals | null,
    stderr,
  }));

  const lines: LogLine[] = [];
  const events = new EventEmitter().setMaxListeners(0);
  createInterface({ input: child.stdout }).on("line", (line) => {
    lines.push(line.startsWith("{") ? JSON.parse(line) : { text: line });
    events.emit("line");
  });

  onTestFinished(async ({ task }) => {
    child.kill("SIGKILL");
    const { stderr } = await exited;
    const lastLines = lines.slice(-30).map((line) => JSON.stringify(line));
    if (task.result?.state === "fail") console.error(`zipmill ${args[0]} logged:\n${lastLines.join("\n")}\n${stderr}`);
  });

  return {
    pid: child.pid as number,
    lines,
    exited,
    kill: (signal: NodeJS.Signals = "SIGTERM") => void child.kill(signal),
    /** The first log line, past or to come, that fits. Rejects if the process ends without one. */
    async logged(fits: (line: LogLine) => unknown) {
      for (let next = 0; ; next++) {
        const ended = next === lines.length && (await Promise.race([once(events, "line").then(() => false), exited]));
        const line = lines[next];
        if (!line) throw new Error(`zipmill ${args[0]} ended without the line awaited: ${JSON.stringify(ended)}`);
        if (fits(line)) return line;
      }
    },
  };
}
