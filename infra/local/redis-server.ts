import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Daemon, freePort, LOOPBACK, type LocalServer, startDaemon } from "./daemon.ts";

export interface RedisServer extends LocalServer {
  port: number;
  /** Ends the process and keeps its files. */
  crash(): Promise<void>;
  /** Starts it again, on the same port and files. Its data survives if it was given `--appendonly yes`. */
  restart(): Promise<void>;
}

/** The installed `redis-server`, on a free loopback port. `args` override what is set here. */
export async function startRedisServer(args: readonly string[] = []): Promise<RedisServer> {
  const port = await freePort();
  const folder = await mkdtemp(join(tmpdir(), "zipmill-redis-"));
  let daemon: Daemon | undefined;

  const crash = async (): Promise<void> => daemon?.stop();
  const restart = async (): Promise<void> => {
    await crash();
    const settings = ["--bind", LOOPBACK, "--port", String(port), "--dir", folder, "--save", ""];
    daemon = startDaemon("redis-server", [...settings, ...args]);
    await daemon.prints(/Ready to accept connections/);
  };
  const stop = async (): Promise<void> => {
    await crash();
    await rm(folder, { recursive: true, force: true });
  };

  try {
    await restart();
  } catch (error) {
    await stop();
    throw error;
  }
  return { url: `redis://${LOOPBACK}:${port}`, port, crash, restart, stop };
}
