import { expect, onTestFinished, test } from "vitest";
import { createClient } from "../../src/client.ts";
import { sample } from "../support/metrics.ts";
import { JOB, serve } from "./serve.ts";

test("the server reports the queue's depth and age, and its requests by route", async () => {
  const server = await serve();
  const client = createClient({ settings: server.settings });
  onTestFinished(() => client.close());
  await client.ping();
  await client.queues.jobs.add("old", JOB, { priority: 5, timestamp: Date.now() - 3_600_000 });
  await server.post("/v1/jobs", JOB);
  for (const id of ["x", "y"]) await server.get(`/v1/jobs/${id}`);

  const { body: metrics } = await server.get("/metrics");
  expect(sample(metrics, "zipmill_queue_jobs", { state: "waiting", queue: server.settings.ZIPMILL_QUEUE })).toBe(2);
  expect(sample(metrics, "zipmill_queue_oldest_waiting_seconds")).toBeGreaterThanOrEqual(3600);
  expect(sample(metrics, "zipmill_http_requests_total", { route: "/v1/jobs/:id", status: "404" })).toBe(2);
  expect(metrics.match(/^(?!#|zipmill_|$).*/gm)).toBeNull();
});

test("a stall of the event loop shows as lag", async () => {
  const server = await serve();
  await expect
    .poll(async () => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
      return sample((await server.get("/metrics")).body, "zipmill_event_loop_lag_seconds");
    })
    .toSatisfy((seconds: number) => seconds > 0.25 && seconds < 100);
});
