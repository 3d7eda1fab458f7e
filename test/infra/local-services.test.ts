import { once } from "node:events";
import { CreateMultipartUploadCommand, ListPartsCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import { Redis } from "ioredis";
import { expect, onTestFinished, test, vi } from "vitest";
import { startDaemon } from "../../infra/local/daemon.ts";
import { startEmbeddedRedis, startEmbeddedS3 } from "../../infra/local/embedded.ts";
import { startRedisServer } from "../../infra/local/redis-server.ts";
import { isolatedEnv, startServices } from "../../infra/local/services.ts";
import { createBucket, s3 } from "../support/bucket.ts";
import { needs, output } from "../support/programs.ts";

async function addressesListeningOn(port: string) {
  const table = (await output("ss", ["-Hltn", `sport = :${port}`])).toString();
  return table.split("\n").flatMap((row) => row.split(/\s+/)[3] ?? []);
}

test.for([
  ["Redis", startEmbeddedRedis],
  ["S3", startEmbeddedS3],
] as const)("the embedded %s listens on loopback only, until it is stopped", async ([, start], context) => {
  needs(context, "ss");
  const server = await start();
  onTestFinished(server.stop);
  const { port } = new URL(server.url);

  expect(await addressesListeningOn(port)).toEqual([`127.0.0.1:${port}`]);
  await server.stop();
  expect(await addressesListeningOn(port)).toEqual([]);
});

test("the store shows an open upload and its parts, so that a test can find one left behind", async () => {
  const bucket = await createBucket();
  const object = { Bucket: bucket.name, Key: "a & b.zip" };
  const { UploadId } = await s3.send(new CreateMultipartUploadCommand(object));
  await s3.send(new UploadPartCommand({ ...object, UploadId, PartNumber: 1, Body: "12345" }));

  expect(await bucket.openUploads()).toEqual(["a & b.zip"]);
  expect((await s3.send(new ListPartsCommand({ ...object, UploadId }))).Parts).toMatchObject([{ Size: 5 }]);
  expect(await (await createBucket()).openUploads()).toEqual([]);
});

test("redis-server comes back from a crash with its port and its data", async (context) => {
  needs(context, "redis-server");
  const server = await startRedisServer(["--appendonly", "yes", "--appendfsync", "always"]);
  const redis = new Redis(server.url).on("error", () => {});
  onTestFinished(server.stop);
  onTestFinished(() => redis.disconnect());

  await redis.set("key", "kept");
  await Promise.all([once(redis, "close"), server.restart()]);
  expect(await redis.get("key")).toBe("kept");
});

test("a server that ends at its start is reported with its output", async () => {
  const daemon = startDaemon(process.execPath, ["-e", "console.error('no such option'); process.exit(3)"]);
  await expect(daemon.prints(/ready/)).rejects.toThrow(/ended with 3:\nno such option/);
});

test("only a gateway on loopback may be borrowed", async (context) => {
  needs(context, "redis-server");
  await expect(startServices("real", "not a loopback URL")).rejects.toThrow(/must be on loopback/);
});

test("the developer's own settings reach no child process", () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const name of ["AWS_PROFILE", "REDIS_URL", "ZIPMILL_TOKEN"]) vi.stubEnv(name, "mine");

  const env = isolatedEnv({ ZIPMILL_QUEUE: "demo" });
  expect(Object.values(env)).not.toContain("mine");
  expect(env).toMatchObject({ PATH: process.env.PATH, ZIPMILL_QUEUE: "demo" });
});
