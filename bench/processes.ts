import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { json, text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { isolatedEnv } from "../infra/local/services.ts";

/** Seconds, MiB and, for delays, milliseconds. */
export interface Usage {
  wall: number;
  cpu: number;
  memory: number;
  delayP99?: number;
  delayMax?: number;
}

export const ZIPMILL = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

export function program(name: string) {
  return fileURLToPath(new URL(`programs/${name}`, import.meta.url));
}

/** Starts a Node script with the probe in it. Its wall time runs from before it starts until after it has ended. */
export function start(args: string[], env: Record<string, string>) {
  const began = performance.now();
  const child = spawn(process.execPath, ["--import", program("probe.mjs"), ...args], {
    env: isolatedEnv(env),
    stdio: ["ignore", "pipe", "pipe", "pipe"],
  });
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  const lines = createInterface({ input: child.stdout as Readable });

  async function ended(): Promise<Usage> {
    const probed = json(child.stdio[3] as Readable).catch(() => ({}));
    const [[code], complaint] = await Promise.all([once(child, "exit"), text(child.stderr as Readable)]);
    const wall = (performance.now() - began) / 1000;
    process.off("exit", kill);
    if (code !== 0) throw new Error(`${args.join(" ")} ended with ${code}:\n${complaint}`);
    return { wall, ...((await probed) as Omit<Usage, "wall">) };
  }

  const usage = ended();
  const printed = (words: string) =>
    Promise.race([usage, new Promise((resolve) => lines.on("line", (line) => line.includes(words) && resolve(line)))]);
  return { child, usage, printed };
}

export async function startWorker(env: Record<string, string>) {
  const { child, usage, printed } = start([ZIPMILL, "worker"], env);
  await printed("worker ready");
  child.kill("SIGUSR2");
  await printed("probe ready");
  return {
    stop() {
      child.kill("SIGTERM");
      return usage;
    },
  };
}
