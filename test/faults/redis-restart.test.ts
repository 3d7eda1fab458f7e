import { beforeEach, expect, onTestFinished, test } from "vitest";
import { startRedisServer } from "../../infra/local/redis-server.ts";
import { createClient } from "../../src/client.ts";
import { createGate, createJob, createQueue } from "../queue/harness.ts";
import { zipmill } from "../support/cli.ts";
import { needs } from "../support/programs.ts";

beforeEach((context) => needs(context, "redis-server"));

const DURABLE = ["--appendonly", "yes", "--appendfsync", "always"];

async function setUp(args: string[], env = {}) {
  const redis = await startRedisServer(args);
  onTestFinished(redis.stop);
  return { redis, ...createQueue({ REDIS_URL: redis.url, ...env }), ...(await createJob()) };
}

test("a worker and a waiting producer ride out a restart, and a job refused meanwhile never appears", async () => {
  const { client, job, redis, startWorker } = await setUp(DURABLE);
  const gate = createGate();
  const worker = await startWorker(gate);
  const { id } = await client.submit(job);
  const waiting = client.wait(id);
  await gate.reached();

  await redis.crash();
  await expect(client.submit(job, { id: "refused" })).rejects.toMatchObject({ code: "QUEUE_UNAVAILABLE" });
  await worker.logged("Redis error");
  expect(await worker.isReady()).toBe(false);
  gate.open();
  await redis.restart();

  expect(await waiting).toMatchObject({ files: 3 });
  expect(gate.arrivals).toHaveLength(1);
  await client.wait((await client.submit({ source: job.source })).id);
  expect(await client.counts()).toMatchObject({ waiting: 0, failed: 0, completed: 2 });
});

test("a job outlives an outage that is longer than its lock", async () => {
  const { client, job, redis, startWorker } = await setUp(DURABLE, { ZIPMILL_LOCK_SECONDS: "2" });
  const gate = createGate();
  const worker = await startWorker(gate);
  const waiting = client.wait((await client.submit(job, { attempts: 1 })).id);
  await gate.reached();
  await redis.crash();
  await worker.logged("job lost");
  gate.open();
  await redis.restart();
  expect(await waiting).toMatchObject({ files: 3 });
});

test("a worker and a client that start before Redis find it", async () => {
  const { env, job, redis, startWorker } = await setUp([]);
  await redis.crash();
  const worker = await startWorker();
  const client = createClient({ redisUrl: redis.url, queue: env.ZIPMILL_QUEUE });
  onTestFinished(() => client.close());
  await expect(client.submit(job)).rejects.toMatchObject({ code: "QUEUE_UNAVAILABLE" });
  await redis.restart();
  await worker.logged("worker ready");
  await expect.poll(() => client.ping()).toBeUndefined();
  expect(await client.wait((await client.submit(job)).id)).toMatchObject({ files: 3 });
});

test("a job that Redis has forgotten is stopped, and writes nothing", async () => {
  const { bucket, client, job, redis, startWorker } = await setUp([]);
  const gate = createGate();
  const worker = await startWorker(gate);
  const waiting = client.wait((await client.submit(job)).id).catch((error) => error);
  await gate.reached();
  await redis.restart();
  await worker.logged("job lost");
  expect(await waiting).toMatchObject({ code: "UNKNOWN_JOB" });
  expect(await bucket.keys()).toEqual(["in.zip"]);
});

test("an eviction policy other than noeviction draws a warning", async () => {
  const { env, startWorker } = await setUp(["--maxmemory-policy", "allkeys-lru"]);
  const worker = await startWorker();
  await expect
    .poll(() => worker.lines)
    .toContainEqual(expect.objectContaining({ level: 40, msg: expect.stringContaining("allkeys-lru") }));
  expect((await zipmill(["doctor"], { env })).stdout).toMatch(/^WARN {2}Redis eviction: .*noeviction/m);
});
