import { expect } from "vitest";
import type { S3Request } from "../support/fault-proxy-request.ts";
import { output } from "../support/programs.ts";
import { large, small } from "./samples.ts";
import { ALWAYS, test } from "./scene.ts";

test.for([
  ["put out.zip", small],
  ["complete", large],
] as const)("of two jobs that reach %s together, one wins", async ([write, sample], { scene }) => {
  const held = scene.proxy.hold(write, { times: 2 });
  await scene.startWorker();
  const jobs = [await scene.submit(sample("a"), "out.zip"), await scene.submit(sample("b"), "out.zip")];
  await expect.poll(() => scene.proxy.seen(write)).toHaveLength(2);
  await held.release();

  const codes = (await Promise.all(jobs.map(scene.ended))).map(({ error }) => error?.code);
  expect(codes.toSorted()).toEqual(["OUTPUT_EXISTS", undefined]);
  await scene.expectDelivered(jobs[codes.indexOf(undefined)]);
});

test("of two extractions to one prefix, one wins, though each would be first at some key", async ({ scene }) => {
  const { proxy } = scene;
  const writer = (request?: S3Request) => request?.headers["x-amz-meta-zipmill-writer"];
  const slowFirst = proxy.hold("put 00.bin");
  const slowRest = proxy.hold((request) => writer(request) && writer(request) === writer(proxy.seen("put")[0]), ALWAYS);
  const quickLast = proxy.hold("put 05.bin");
  await scene.startWorker();
  const slow = await scene.submit(small("a"), "out/");
  await slowFirst.reached;
  const quick = await scene.submit(small("b"), "out/");
  await quickLast.reached;
  await slowRest.release();
  await quickLast.release();
  await slowFirst.release();
  await scene.expectFailed(slow, "OUTPUT_EXISTS", expect.any(Array));
  await scene.expectDelivered(quick);
});

test("two jobs that replace one key leave an output and a manifest that agree", async ({ scene }) => {
  const held = scene.proxy.hold("put .manifest.json");
  await scene.startWorker();
  const overtaken = await scene.submit(small("a"), "out.zip", { ifExists: "replace" });
  await held.reached;
  await scene.expectDelivered(await scene.submit(small("b"), "out.zip", { ifExists: "replace" }));
  await held.release();
  await scene.expectDelivered(overtaken, { attempts: 2 });
});

test("two jobs that add a file to one archive in place lose neither", async ({ scene }) => {
  const { proxy, inbox, outbox, client } = scene;
  await Promise.all([outbox.put("all.zip", small().zip), inbox.put("a.txt", "a"), inbox.put("b.txt", "b")]);
  const url = outbox.url("all.zip");
  const add = (name: string) => client.submit({ source: [inbox.url(name), url], output: { url, ifExists: "replace" } });
  await scene.startWorker();

  const held = proxy.hold("put all.zip");
  const slow = await add("a.txt");
  await held.reached;
  await client.wait((await add("b.txt")).id);
  await held.release();
  await client.wait(slow.id);
  const listing = await output("bsdtar", ["-tf", "-"], { input: await outbox.get("all.zip") });
  expect(String(listing)).toMatch(/^a\.txt\nb\.txt\n00\.bin\n/);
});

test("a job never overwrites an object that appears while it runs", async ({ scene }) => {
  const held = scene.proxy.hold("part", ALWAYS);
  await scene.startWorker();
  const job = await scene.submit(large(), "out.zip");
  await held.reached;
  await scene.outbox.put("out.zip", "theirs");
  await held.release();
  await scene.expectFailed(job, "OUTPUT_EXISTS", ["out.zip"]);
  expect(String(await scene.outbox.get("out.zip"))).toBe("theirs");
});
