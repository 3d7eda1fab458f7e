import type { Readable } from "node:stream";
import { CreateBucketCommand, GetObjectCommand } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { createClient, type ZipmillClient } from "../../src/client.ts";
import { locate } from "../../src/job/location.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { compile } from "./compile.ts";
import { type Daemon, startDaemon } from "./daemon.ts";
import { isolatedEnv, localS3Client, startServices } from "./services.ts";

/** The embedded Redis and S3 server, with the buckets `inbox` and `clean`. */
export interface Stack {
  /** The variables that reach it. */
  env: Record<string, string | undefined>;
  client: ZipmillClient;
  /** Starts a `zipmill` command on it, as a process of its own. */
  start(command: "worker" | "server"): Daemon;
  upload(url: string, body: Buffer | Readable): Promise<void>;
  download(url: string): Promise<Readable>;
}

/** Runs `use` on a new stack, and then takes it down. `settings` are more variables for its processes. */
export async function withStack(settings: Stack["env"], use: (stack: Stack) => Promise<void>): Promise<void> {
  const cleanups: (() => unknown)[] = [];
  try {
    const build = await compile();
    cleanups.push(build.remove);
    const services = await startServices("embedded");
    cleanups.push(services.stop);
    const env = { ...settings, ...services.env };

    // The SDK reads its region, profile and warnings from here, whatever a client is given.
    process.env = isolatedEnv(env);
    const s3 = localS3Client(env.AWS_ENDPOINT_URL);
    cleanups.push(() => s3.destroy());
    for (const Bucket of ["inbox", "clean"]) await s3.send(new CreateBucketCommand({ Bucket }));
    const client = createClient({ settings: loadSettings(env) });
    cleanups.push(() => client.close());

    await use({
      env,
      client,
      start(command) {
        const daemon = startDaemon(process.execPath, [build.cli, command]);
        cleanups.push(() => daemon.stop());
        return daemon;
      },
      async upload(url, Body) {
        await new Upload({ client: s3, params: { ...addressOf(url), Body } }).done();
      },
      download: async (url) => (await s3.send(new GetObjectCommand(addressOf(url)))).Body as Readable,
    });
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}

function addressOf(url: string): { Bucket: string; Key: string } {
  const { bucket, key } = locate(url);
  return { Bucket: bucket, Key: key };
}
