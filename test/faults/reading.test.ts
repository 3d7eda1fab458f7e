import { expect } from "vitest";
import type { S3Request } from "../support/fault-proxy-request.ts";
import { large, MiB, small } from "./samples.ts";
import { ALWAYS, test } from "./scene.ts";

const secondRange = ({ headers }: S3Request) => headers.range?.startsWith(`bytes=${8 * MiB}-`);

test.for([500, 503, "reset", "resetInBody", "closeInBody", "shortBody", "silence", "silenceInBody"] as const)(
  "%s costs one range again",
  async (fault, { scene }) => {
    await scene.startWorker(String(fault).startsWith("silence") ? { ZIPMILL_S3_TIMEOUT_SECONDS: "4" } : {});
    scene.proxy.inject(secondRange, fault);
    await scene.expectDelivered(await scene.submit(large(), "out.zip"), { attempts: 1 });

    const ranges = scene.proxy.seen("get").map(({ headers }) => headers.range);
    expect(scene.proxy.seen(secondRange)).toHaveLength(2);
    expect(new Set(ranges).size).toBe(ranges.length - 1);
  },
);

test("the first read, a look and a listing are sent again too", async ({ scene }) => {
  const { proxy, inbox, outbox, client } = scene;
  await scene.startWorker();
  const { zip, files } = small();
  await inbox.put("drop/in.zip", zip);
  for (const operation of ["get", "list"] as const) {
    for (const fault of [503, "reset", "closeInBody"] as const) proxy.inject(operation, fault);
  }
  proxy.inject("head", 500, { times: 3 });
  const rules = { nested: { depth: 1 }, rename: { strip: 1 } };
  const { id } = await client.submit({ source: inbox.url("drop/"), ...rules, output: outbox.url("out.zip") });
  await scene.expectDelivered({ id, output: "out.zip", files }, { attempts: 1 });
  expect(proxy.totals.faults).toBe(9);
});

test("an outage that outlasts a request's tries costs an attempt", async ({ scene }) => {
  const worker = await scene.startWorker({ ZIPMILL_BACKOFF_SECONDS: "1" });
  const outage = scene.proxy.inject(secondRange, 503, ALWAYS);
  const job = await scene.submit(large(), "out.zip");
  expect(await worker.says("job will be retried")).toMatchObject({ code: "STORAGE_UNAVAILABLE" });
  outage.stop();
  await scene.expectDelivered(job, { attempts: 2 });
});

test("a source that is replaced mid-job is SOURCE_CHANGED, and the retry reads the new one whole", async ({
  scene,
}) => {
  const worker = await scene.startWorker();
  const read = scene.proxy.hold(secondRange);
  const job = await scene.submit(large("old"), "out.zip", { source: "in.zip" });
  await read.reached;
  const { zip, files } = large("new");
  await scene.inbox.put("in.zip", zip);
  await read.release();
  expect(await worker.says("job will be retried")).toMatchObject({ code: "SOURCE_CHANGED" });
  await scene.expectDelivered({ ...job, files }, { attempts: 2 });
});

test("a job that fails lets go of the ranges that it was fetching ahead", async ({ scene }) => {
  const worker = await scene.startWorker();
  const [first, ahead] = [
    scene.proxy.hold(({ headers }) => headers.range?.endsWith(`=0-${8 * MiB - 1}`)),
    scene.proxy.hold(secondRange),
  ];
  const damaged = large();
  damaged.zip.fill(0, MiB, 2 * MiB);
  const job = await scene.submit(damaged, "out.zip");
  await Promise.all([first.reached, ahead.reached]);
  expect(await worker.holdings()).toContainEqual(expect.stringMatching(/^GET /));
  await first.release();
  await scene.expectFailed(job, "CORRUPT_ARCHIVE");
});

test("a refusal fails the job at once, and says what to do", async ({ scene }) => {
  await scene.startWorker();
  for (const [fault, code, advice] of [
    ["denied", "ACCESS_DENIED", "s3:GetObject"],
    ["archived", "SOURCE_ARCHIVED", "Restore it"],
  ] as const) {
    scene.proxy.inject("get", fault);
    expect(await scene.expectFailed(await scene.submit(small(), "out.zip"), code)).toContain(advice);
  }
  expect(scene.proxy.seen("get")).toHaveLength(2);
});
