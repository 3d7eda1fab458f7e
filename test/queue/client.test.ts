import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { freePort } from "../../infra/local/daemon.ts";
import { createClient } from "../../src/client.ts";
import { createQueue } from "./harness.ts";

const job = { source: "s3://inbox/a.zip", output: "s3://clean/a.zip" };
const other = { source: "s3://inbox/b.zip" };

describe("submit", () => {
  test("stores the document as it was written, where plain BullMQ finds it", async () => {
    const { client, plainQueue } = createQueue();
    const status = await client.submit(job);
    expect(status).toMatchObject({ name: "s3://inbox/a.zip → s3://clean/a.zip", state: "waiting", attempts: 0 });
    expect(await client.status(status.id)).toEqual(status);
    expect((await plainQueue().getJob(status.id))?.data).toEqual(job);
  });

  test("refuses an invalid job, and enqueues nothing", async () => {
    const { client } = createQueue();
    await expect(client.submit({ ...job, outptu: "x" } as never)).rejects.toMatchObject({
      code: "INVALID_JOB",
      message: expect.stringContaining('did you mean "output"'),
    });
    expect((await client.list()).total).toBe(0);
  });

  test.for([
    { id: "42" },
    { id: "a:b" },
    { id: "wait" },
    { id: "a", idempotencyKey: "b" },
    { priority: -1 },
    { delay: 0.5 },
    { priorty: 1 },
  ])("refuses the options %j", async (options) => {
    await expect(createQueue().client.submit(job, options)).rejects.toMatchObject({ code: "INVALID_JOB" });
  });

  test("refuses what its settings say a worker would", async () => {
    const { client } = createQueue({
      ZIPMILL_BUCKETS: "inbox",
      ZIPMILL_CALLBACK_ORIGINS: "http://127.0.0.1:1",
      ZIPMILL_MAX_JOB_BYTES: "200",
    });
    await expect(client.submit(job)).rejects.toMatchObject({ code: "NOT_ALLOWED" });
    const callback = "http://127.0.0.1:2/";
    await expect(client.submit({ ...other, callback })).rejects.toMatchObject({ code: "NOT_ALLOWED" });
    const source = Array(20).fill(other.source);
    await expect(client.submit({ source })).rejects.toMatchObject({ code: "LIMIT_EXCEEDED" });
  });

  test.for([{ id: "order-7" }, { idempotencyKey: "order: 7 ✓" }])("with %j adds one job only", async (options) => {
    const { client } = createQueue();
    const reordered = { output: job.output, source: job.source };
    const [first, second] = await Promise.all([client.submit(job, options), client.submit(reordered, options)]);
    expect(second).toEqual(first);
    await expect(client.submit(other, options)).rejects.toMatchObject({ code: "ID_CONFLICT" });
    expect((await client.list()).total).toBe(1);
  });
});

describe("submitBulk", () => {
  test("keeps the order, over more than one batch", async () => {
    const { client } = createQueue();
    const sources = Array.from({ length: 260 }, (_, index) => `s3://inbox/${index}.zip`);
    const statuses = await client.submitBulk(sources.map((source) => ({ job: { source } })));
    expect(statuses.map(({ name }) => name.split(" ")[0])).toEqual(sources);
    const page = await client.list({ offset: 245, limit: 10 });
    expect(page).toMatchObject({ total: 260, jobs: statuses.slice(245, 255) });
  });

  test("enqueues none if one is invalid, and says which", async () => {
    const { client } = createQueue();
    await expect(client.submitBulk([{ job }, { job: { source: "b.zip" } }])).rejects.toThrow(/^jobs\[1\]: source/);
    expect((await client.list()).total).toBe(0);
  });
});

test("list and counts go by state, with prioritised jobs among the waiting", async () => {
  const { client } = createQueue();
  await client.submitBulk([
    { job, id: "later", delay: 3_600_000 },
    { job, id: "low", priority: 9 },
    { job, id: "high", priority: 1 },
    { job, id: "plain" },
    { job, id: "dropped" },
  ]);
  await client.cancel("dropped");
  const ids = async (options = {}) => (await client.list(options)).jobs.map(({ id }) => id);
  expect(await ids()).toEqual(["plain", "high", "low", "later", "dropped"]);
  expect(await ids({ state: "waiting", offset: 1, limit: 5 })).toEqual(["high", "low"]);
  expect(await client.counts()).toEqual({ waiting: 3, delayed: 1, active: 0, completed: 0, failed: 1 });
  await expect(client.list({ limit: 5000 })).rejects.toThrow(RangeError);
});

test("the oldest waiting job may be one that its priority starves", async () => {
  const { client, plainQueue } = createQueue();
  expect(await client.oldestWaitingSeconds()).toBe(0);
  await plainQueue().add("starved", job, { priority: 9, timestamp: Date.now() - 3_600_000 });
  await client.submitBulk([{ job }, { job, priority: 1 }, { job, priority: 9 }]);
  expect(Math.floor((await client.oldestWaitingSeconds()) / 3600)).toBe(1);
});

test.for(["nobody", "wait", "meta", "events", "", "a:lock"])("there is no job %j", async (id) => {
  const { client } = createQueue();
  await client.submit(job, { id: "a" });
  for (const ask of [client.status, client.cancel, client.retry, client.wait]) {
    await expect(ask.call(client, id)).rejects.toMatchObject({ code: "UNKNOWN_JOB" });
  }
});

describe("with no worker", () => {
  test.for([{}, { priority: 3 }, { delay: 3_600_000 }])("a job with %j is cancelled and retried", async (options) => {
    const { client } = createQueue();
    const { id } = await client.submit(job, options);
    await expect(client.retry(id)).rejects.toMatchObject({ code: "WRONG_STATE" });
    const waiting = client.wait(id).catch((error) => error);

    expect(await client.cancel(id)).toMatchObject({ state: "failed", attempts: 0, error: { code: "CANCELLED" } });
    expect(await waiting).toMatchObject({ name: "ZipmillError", code: "CANCELLED" });
    await expect(client.cancel(id)).rejects.toMatchObject({ code: "WRONG_STATE" });

    const retried = await client.retry(id);
    expect(retried).toMatchObject({ state: "waiting", attempts: 0 });
    expect([retried.error, retried.lastError, retried.cancelling]).toEqual([undefined, undefined, undefined]);
    expect(await client.cancel(id)).toMatchObject({ state: "failed" });
  });

  test("a wait ends with its signal, or with the client, and the job stays", async () => {
    const { client, plainQueue } = createQueue();
    const { id } = await client.submit(job);
    const stop = new AbortController();
    const onProgress = () => stop.abort(new Error("enough"));
    await expect(client.wait(id, { signal: stop.signal, onProgress })).rejects.toThrow("enough");
    await expect(client.wait(id, { onProgress: () => void client.close() })).rejects.toThrow("closed");
    expect(await plainQueue().getJobState(id)).toBe("waiting");
  });
});

test("with no Redis, each request fails, naming the address and not the password", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  // A refusal must not wait for the timeout, which would outlast the test.
  const client = createClient({ redisUrl: `redis://:hunter2@${address}`, timeoutMs: 600_000 });
  onTestFinished(() => client.close());
  for (const ask of [() => client.submit(job), () => client.wait("a"), () => client.list(), () => client.cancel("a")]) {
    const error = await ask().catch((error) => error);
    expect(error).toMatchObject({ code: "QUEUE_UNAVAILABLE", retryable: true });
    expect(error.message).toContain(`redis://${address}: connect ECONNREFUSED`);
  }
});

test("a Redis that accepts the connection and says nothing is given up on", async () => {
  const silent = createServer((socket) => socket.resume().on("error", () => {})).listen(0, "127.0.0.1");
  await once(silent, "listening");
  onTestFinished(() => void silent.close());
  const client = createClient({
    redisUrl: `redis://127.0.0.1:${(silent.address() as AddressInfo).port}`,
    timeoutMs: 50,
  });
  onTestFinished(() => client.close());
  await expect(client.submit(job)).rejects.toThrow("no answer in 0.05 s");
});
