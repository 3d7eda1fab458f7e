import { devNull } from "node:os";
import { S3Client } from "@aws-sdk/client-s3";
import { startCeph } from "./ceph.ts";
import { S3_USER } from "./credentials.ts";
import type { LocalServer } from "./daemon.ts";
import { startEmbeddedRedis, startEmbeddedS3 } from "./embedded.ts";
import { startRedisServer } from "./redis-server.ts";

const KINDS = ["embedded", "real", "containers"] as const;
export type ServicesKind = (typeof KINDS)[number];

type ServicesEnv = Record<string, string> & { REDIS_URL: string; AWS_ENDPOINT_URL: string };

/** A Redis and an S3 server. */
export interface Services {
  kind: ServicesKind;
  /** The variables that reach them, and nothing else. */
  env: ServicesEnv;
  stop(): Promise<void>;
}

/** Starts what `ZIPMILL_TEST_SERVICES` and `ZIPMILL_TEST_S3_ENDPOINT` ask for. */
export function startChosenServices(byDefault: ServicesKind): Promise<Services> {
  const chosen = process.env.ZIPMILL_TEST_SERVICES || byDefault;
  const kind = KINDS.find((known) => known === chosen);
  if (!kind) throw new Error(`ZIPMILL_TEST_SERVICES is "${chosen}"; expected one of ${KINDS.join(", ")}.`);
  return startServices(kind, process.env.ZIPMILL_TEST_S3_ENDPOINT);
}

/** With `real`, `s3Endpoint` names a gateway that is already running, and is left so. */
export async function startServices(kind: ServicesKind, s3Endpoint?: string): Promise<Services> {
  const starting = await startBoth(kind, s3Endpoint);
  const stop = async (): Promise<void> => {
    await Promise.allSettled(starting.map(async (server) => (await server).stop()));
  };
  try {
    const [redis, s3] = await Promise.all(starting);
    return { kind, env: { ...s3Env(s3.url), REDIS_URL: redis.url }, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

type Starting = Promise<LocalServer>;

async function startBoth(kind: ServicesKind, s3Endpoint: string | undefined): Promise<[redis: Starting, s3: Starting]> {
  if (kind === "embedded") return [startEmbeddedRedis(), startEmbeddedS3()];
  if (kind === "real") return [startRedisServer(), s3Endpoint ? borrow(s3Endpoint) : startCeph()];
  const { startRedisContainer, startS3Container } = await import("./containers.ts");
  return [startRedisContainer(), startS3Container()];
}

async function borrow(url: string): Promise<LocalServer> {
  if (!/^http:\/\/(127\.0\.0\.1|localhost|\[::1\]):\d+\/?$/.test(url)) {
    throw new Error("ZIPMILL_TEST_S3_ENDPOINT must be on loopback, such as http://127.0.0.1:7480: tests fill buckets.");
  }
  return { url, stop: async () => {} };
}

/** Points the AWS SDK at a local server, and away from the developer's own profiles and any metadata service. */
export function s3Env(endpoint: string): Record<string, string> & { AWS_ENDPOINT_URL: string } {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_REGION: "us-east-1",
    AWS_ACCESS_KEY_ID: S3_USER.accessKeyId,
    AWS_SECRET_ACCESS_KEY: S3_USER.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
  };
}

/** Whether a variable could point zipmill at the developer's own Redis, buckets or secrets. */
export function isOwnSetting(name: string): boolean {
  return /^(AWS_|REDIS_URL$|ZIPMILL_(?!TEST_))/.test(name);
}

/** This process's environment with `env` in place of the developer's own settings. */
export function isolatedEnv(env: Record<string, string | undefined>): NodeJS.ProcessEnv {
  return { ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !isOwnSetting(name))), ...env };
}

/** A plain client for a local server, which shares no code with zipmill's own. */
export function localS3Client(endpoint: string): S3Client {
  return new S3Client({
    endpoint,
    region: "us-east-1",
    credentials: { ...S3_USER },
    forcePathStyle: true,
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
  });
}
