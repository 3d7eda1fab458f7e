import { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { type LocalServer, startDaemon } from "./daemon.ts";

/** js-redis-server, which needs nothing but Node. */
export function startEmbeddedRedis(): Promise<LocalServer> {
  return startScript("./embedded-redis.ts");
}

/** fauxqs, which needs nothing but Node. It keeps objects in memory and takes requests of up to 11 MiB. */
export function startEmbeddedS3(): Promise<LocalServer> {
  return startScript("./embedded-s3.ts");
}

/** The arguments that make `node` run a TypeScript file, from any working directory. */
export function typescriptArgs(script: URL): string[] {
  return ["--import", pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href, fileURLToPath(script)];
}

/** Each server has a process of its own, so that neither its caller nor the other one can hold it up. */
async function startScript(name: string): Promise<LocalServer> {
  const daemon = startDaemon(process.execPath, typescriptArgs(new URL(name, import.meta.url)));
  return { url: await daemon.prints(/^\w+:\/\//), stop: () => daemon.stop() };
}
