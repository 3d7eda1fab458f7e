import { expect, onTestFinished, test } from "vitest";
import { startRedisServer } from "../../infra/local/redis-server.ts";
import { sample } from "../support/metrics.ts";
import { needs } from "../support/programs.ts";
import { JOB, serve } from "./serve.ts";

test.for(["before", "after"])("Redis goes down %s the server starts, and comes back", async (when, context) => {
  needs(context, "redis-server");
  const redis = await startRedisServer();
  onTestFinished(redis.stop);
  if (when === "before") await redis.crash();
  const server = await serve({ REDIS_URL: redis.url });
  if (when === "after") {
    expect(sample((await server.get("/metrics")).body, "zipmill_queue_jobs", { state: "waiting" })).toBe(0);
    await redis.crash();
  }

  const unavailable = { status: 503, headers: { "retry-after": "1" }, body: { error: { code: "QUEUE_UNAVAILABLE" } } };
  expect(await server.post("/v1/jobs", JOB)).toMatchObject(unavailable);
  // The refusal is the socket's, and not a timeout's.
  expect((await server.post("/v1/jobs", JOB)).body.error.message).toContain("ECONNREFUSED");
  for (const path of ["/v1/jobs", "/v1/jobs/a", "/v1/jobs/a/events", "/dashboard/api/queues", "/readyz"]) {
    expect(await server.get(path), path).toMatchObject(unavailable);
  }
  expect((await server.get("/healthz")).status).toBe(200);
  const { body: metrics } = await server.get("/metrics");
  expect(sample(metrics, "zipmill_redis_up")).toBe(0);
  expect(metrics).not.toMatch(/^zipmill_queue_/m);

  await redis.restart();
  await expect.poll(async () => (await server.get("/readyz")).status).toBe(200);
  expect((await server.post("/v1/jobs?id=late", JOB)).status).toBe(202);
  // What was refused has not been enqueued after all.
  expect((await server.get("/v1/jobs")).body.jobs).toMatchObject([{ id: "late" }]);
  expect((await server.get("/dashboard/api/queues")).body.queues[0].counts.waiting).toBe(1);
});
