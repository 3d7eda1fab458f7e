import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { startZipmill } from "../support/cli.ts";
import { large, small } from "./samples.ts";
import { ALWAYS, test } from "./scene.ts";

test("cancel reaches a job on whichever replica runs it, and retry runs it again", async ({ scene }) => {
  const { proxy, client } = scene;
  const held = proxy.hold("part");
  await Promise.all([scene.startWorker(), scene.startWorker()]);
  const job = await scene.submit(large(), "out.zip");
  await held.reached;
  expect(await scene.zipmill("cancel", job.id)).toMatchObject({ code: 0 });
  await scene.expectFailed(job, "CANCELLED");
  expect(await client.status(job.id)).toMatchObject({ attempts: 1 });
  expect(proxy.seen("begin")).toHaveLength(1);
  expect(await scene.outbox.openUploads()).toEqual([]);

  expect(await scene.zipmill("retry", job.id)).toMatchObject({ code: 0 });
  await scene.expectDelivered(job, { attempts: 1 });
});

test("a cancelled extraction waits for the write in flight, then removes it with the rest", async ({ scene }) => {
  const held = scene.proxy.hold("put 03.bin");
  const job = await scene.submit(small(), "out/");
  await scene.startWorker();
  await held.reached;
  await expect.poll(() => scene.outbox.keys()).toHaveLength(5);
  await scene.client.cancel(job.id);
  await sleep(1000); // Four heartbeats. Nothing is to happen, so there is no event to wait on.
  expect(await scene.client.status(job.id)).toMatchObject({ state: "active", cancelling: true });
  await held.release();
  await scene.expectFailed(job, "CANCELLED");
});

test("a cancel does not wait for a failing write to run out of tries", async ({ scene }) => {
  scene.proxy.inject("put 03.bin", "silence", ALWAYS);
  const held = scene.proxy.hold("put 03.bin");
  const job = await scene.submit(small(), "out/");
  await scene.startWorker({ ZIPMILL_S3_TIMEOUT_SECONDS: "3" });
  await held.reached;
  await scene.client.cancel(job.id);
  await scene.expectFailed(job, "CANCELLED");
  expect(scene.proxy.seen("put 03.bin")).toHaveLength(1);
});

test("a cancel that comes once the output stands is too late, and the job completes", async ({ scene }) => {
  const held = scene.proxy.hold("put out.zip", { at: "reply" });
  const job = await scene.submit(small(), "out.zip");
  await scene.startWorker();
  await held.reached;
  await scene.client.cancel(job.id);
  await held.release();
  await scene.expectDelivered(job);
});

test("a job that outruns its timeout is stopped, tried again, and fails as TIMEOUT", async ({ scene }) => {
  scene.proxy.hold("part", ALWAYS);
  await scene.startWorker();
  const rules = { limits: { timeoutSeconds: 2 } };
  const job = await scene.submit(large(), "out.zip", { rules, options: { attempts: 2 } });
  expect(await scene.expectFailed(job, "TIMEOUT")).toContain("limits.timeoutSeconds");
  expect(await scene.client.status(job.id)).toMatchObject({ attempts: 2 });
});

test("Ctrl-C on `zipmill run` aborts its upload", async ({ scene }) => {
  const { proxy, inbox, outbox, env } = scene;
  const held = proxy.hold("part");
  await inbox.put("in.zip", large().zip);
  const run = startZipmill(["run", inbox.url("in.zip"), outbox.url("out.zip")], { env });
  await held.reached;
  run.kill("SIGINT");
  expect(await run.exited).toMatchObject({ code: 1, stderr: expect.stringContaining("CANCELLED") });
  expect(await outbox.keys()).toEqual([]);
});
