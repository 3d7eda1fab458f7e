import { expect } from "vitest";
import { redisRelay } from "../queue/relays.ts";
import { large, small } from "./samples.ts";
import { ALWAYS, test } from "./scene.ts";

test("on SIGTERM a worker finishes its job, takes no other, and exits 0", async ({ scene }) => {
  const held = scene.proxy.hold("part");
  const worker = await scene.startWorker();
  const running = await scene.submit(large(), "out.zip");
  await held.reached;
  const exit = worker.end("SIGTERM");
  await worker.says("worker stopping");
  const { id } = await scene.submit(small(), "later.zip");
  await held.release();
  expect(await exit).toMatchObject({ code: 0, stderr: "" });
  await scene.expectDelivered(running, { attempts: 1 });
  expect(await scene.client.status(id)).toMatchObject({ state: "waiting", attempts: 0 });
});

test("when its time is up it aborts its upload, and hands the job back with no attempt spent", async ({ scene }) => {
  const held = scene.proxy.hold("part");
  const worker = await scene.startWorker({ ZIPMILL_SHUTDOWN_SECONDS: "0.5" });
  const job = await scene.submit(large(), "out.zip", { options: { attempts: 1 } });
  await held.reached;
  expect(await worker.end("SIGTERM")).toMatchObject({ code: 0 });
  expect(await scene.client.status(job.id)).toMatchObject({ state: "waiting", attempts: 0 });
  expect(await scene.outbox.openUploads()).toEqual([]);
  await scene.startWorker();
  await scene.expectDelivered(job, { attempts: 1 });
});

test("a job that has begun to publish is let finish, though the time is up", async ({ scene }) => {
  const held = scene.proxy.hold("put out.zip", { at: "reply" });
  const worker = await scene.startWorker({ ZIPMILL_SHUTDOWN_SECONDS: "0" });
  const job = await scene.submit(small(), "out.zip");
  await held.reached;
  const exit = worker.end("SIGTERM");
  await worker.says("worker stopping");
  await held.release();
  expect(await exit).toMatchObject({ code: 0 });
  expect(await scene.client.status(job.id)).toMatchObject({ state: "completed" });
  await scene.expectDelivered(job);
});

test("it exits 0 with both Redis and the store out of reach, and another clears up", async ({ scene }) => {
  const redis = await redisRelay();
  const held = scene.proxy.hold("part");
  const worker = await scene.startWorker({ ...redis.env, ZIPMILL_SHUTDOWN_SECONDS: "0.5" });
  const job = await scene.submit(large(), "out.zip", { options: { attempts: 1 } });
  await held.reached;
  redis.cut();
  const outage = scene.proxy.inject(() => true, "silence", ALWAYS);
  expect(await worker.end("SIGTERM")).toMatchObject({ code: 0 });
  outage.stop();
  expect(await scene.outbox.openUploads()).toEqual(["out.zip"]);
  await scene.startWorker();
  await scene.expectDelivered(job, { attempts: 1 });
});
