import { expect } from "vitest";
import type { S3Request } from "../support/fault-proxy-request.ts";
import { large, small } from "./samples.ts";
import { ALWAYS, test } from "./scene.ts";

const secondPart = ({ partNumber }: S3Request) => partNumber === 2;

test("a failed part is sent again, and no other", async ({ scene }) => {
  await scene.startWorker();
  const faults = [500, 503, "reset", "lostReply", "flippedBit"] as const;
  for (const fault of faults) scene.proxy.inject(secondPart, fault);
  await scene.expectDelivered(await scene.submit(large(), "out.zip"), { attempts: 1 });
  expect(scene.proxy.seen(secondPart)).toHaveLength(faults.length + 1);
  expect(scene.proxy.seen("part")).toHaveLength(faults.length + 2);
});

test("a failed attempt aborts its upload", async ({ scene }) => {
  const worker = await scene.startWorker({ ZIPMILL_BACKOFF_SECONDS: "600" });
  scene.proxy.inject(secondPart, 500, ALWAYS);
  await scene.submit(large(), "out.zip");
  await worker.says("job will be retried");
  expect(scene.proxy.seen("abort")).toMatchObject([{ status: 204 }]);
  expect(await scene.outbox.keys()).toEqual([]);
});

test("an upload that cannot be aborted just then is aborted before the job is called failed", async ({ scene }) => {
  const worker = await scene.startWorker();
  scene.proxy.inject(secondPart, "denied");
  const outage = scene.proxy.inject("abort", 503, ALWAYS);
  const job = await scene.submit(large(), "out.zip");
  await worker.says("cannot remove what the job wrote");
  expect(await scene.outbox.openUploads()).toEqual(["out.zip"]);
  outage.stop();
  expect(await scene.expectFailed(job, "ACCESS_DENIED")).toContain("s3:PutObject");
});

test.for([
  ["begin", "lostReply", large],
  ["complete", "lostReply", large],
  ["complete", "errorUnder200", large],
  ["complete", "closeInBody", large],
  ["complete", "conflict", large],
  ["put out.zip", "lostReply", small],
  ["put out.zip", "flippedBit", small],
  ["put .manifest.json", "lostReply", small],
] as const)("%s that meets %s costs no attempt", async ([write, fault, sample], { scene }) => {
  await scene.startWorker();
  scene.proxy.inject(write, fault);
  await scene.expectDelivered(await scene.submit(sample(), "out.zip"), { attempts: 1 });
  expect(scene.proxy.totals.faults).toBe(1);
});

test("a write that stood, though its attempt never learned so, is undone when the job fails", async ({ scene }) => {
  await scene.startWorker();
  scene.proxy.inject("put out.zip", "lostReply", ALWAYS);
  const job = await scene.submit(small(), "out.zip", { options: { attempts: 1 } });
  await scene.expectFailed(job, "STORAGE_UNAVAILABLE");
  expect(scene.proxy.seen("put out.zip")[0]).toMatchObject({ status: 200 });
});

test("an output whose manifest is refused is taken back", async ({ scene }) => {
  await scene.startWorker();
  scene.proxy.inject("put .manifest.json", "denied");
  await scene.expectFailed(await scene.submit(large(), "out.zip"), "ACCESS_DENIED");
  expect(scene.proxy.seen("complete")).toMatchObject([{ status: 200 }]);
});

test("a worker that may not list uploads still rides out a failure to begin one", async ({ scene }) => {
  await scene.startWorker();
  scene.proxy.inject("listUploads", "denied", ALWAYS);
  scene.proxy.inject("begin", 500, { times: 7 });
  await scene.expectDelivered(await scene.submit(large(), "out.zip"), { attempts: 2 });
});

test("a store that refuses conditions is written to without them", async ({ scene }) => {
  await scene.startWorker();
  scene.proxy.inject(({ headers }) => headers["if-none-match"], "unimplemented", ALWAYS);
  await scene.expectDelivered(await scene.submit(large(), "out.zip"), { attempts: 1 });
  expect(scene.proxy.totals.faults).toBe(2);
});
