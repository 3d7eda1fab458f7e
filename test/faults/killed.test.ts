import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { AbortMultipartUploadCommand, CreateMultipartUploadCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import { expect } from "vitest";
import { s3 } from "../support/bucket.ts";
import { tempFolder } from "../support/folders.ts";
import { ageKeys, large, MiB, sample, sampleOf, small } from "./samples.ts";
import { killAt, test } from "./scene.ts";

test("the next attempt clears a killed one's upload, and no other at that key", async ({ scene }) => {
  const address = { Bucket: scene.outbox.name, Key: "out.zip" };
  const other = { ...address, UploadId: (await s3.send(new CreateMultipartUploadCommand(address))).UploadId };
  const job = await scene.submit(large(), "out.zip");
  await killAt(scene, "part", { at: "reply" });
  expect(await scene.outbox.openUploads()).toHaveLength(2);

  await scene.startWorker();
  await scene.expectDelivered(job, { attempts: 1 });
  await s3.send(new AbortMultipartUploadCommand(other));
});

test("an upload whose id the killed worker never learned is told from another's, and cleared", async ({ scene }) => {
  const job = await scene.submit(large(), "out.zip");
  await killAt(scene, "begin", { at: "reply" });
  const address = { Bucket: scene.outbox.name, Key: "out.zip" };
  const other = { ...address, UploadId: (await s3.send(new CreateMultipartUploadCommand(address))).UploadId };
  await s3.send(new UploadPartCommand({ ...other, PartNumber: 1, Body: "theirs" }));

  await scene.startWorker();
  await scene.expectDelivered(job);
  await s3.send(new AbortMultipartUploadCommand(other));
});

test.for([
  ["one PUT", small, false],
  ["encrypted parts", large, true],
] as const)("a death between the output (%s) and the manifest is finished", async ([, source, secret], { scene }) => {
  const job = await scene.submit(source(), "out.zip", secret ? await ageKeys() : {});
  await killAt(scene, "put .manifest.json");
  expect(await scene.outbox.keys()).toEqual(["out.zip"]);
  await scene.startWorker();
  await scene.expectDelivered(job, { attempts: 1 });
});

test("a death after the manifest is completed with nothing read or written again", async ({ scene }) => {
  const job = await scene.submit(small(), "out.zip", await ageKeys());
  await killAt(scene, "put .manifest.json", { at: "reply" });
  const before = scene.proxy.requests.length;
  await scene.startWorker();
  await scene.expectDelivered(job);
  expect(scene.proxy.requests.slice(before).map(({ operation }) => operation)).toEqual(["head", "head"]);
});

test("a retry that fails removes the output that the killed attempt left", async ({ scene }) => {
  const job = await scene.submit(small(), "out.zip", { source: "in.zip" });
  await killAt(scene, "put .manifest.json");
  await scene.inbox.put("in.zip", small().zip.subarray(0, 3000));
  await scene.startWorker();
  await scene.expectFailed(job, "CORRUPT_ARCHIVE");
});

test("a killed worker leaves no temporary file, draft or folder", async ({ scene }) => {
  const { inbox, client, proxy, env } = scene;
  const root = await tempFolder();
  // The inner ZIP must be spooled, since it lies in a stream that cannot be read backwards.
  await inbox.put("in.zip", sampleOf({ "first.bin": Buffer.alloc(MiB), "inner.zip": sample(3, 6 * MiB).zip }, 8).zip);
  const output = `file://${root}/new/folder/out.tar`;
  const job = await client.submit({ source: inbox.url("in.zip"), nested: { depth: 1 }, output });

  proxy.hold(({ headers }) => headers.range?.startsWith(`bytes=${16 * MiB}-`));
  const doomed = await scene.startWorker({ ZIPMILL_FILE_ROOT: root });
  await expect.poll(async () => String(await doomed.holdings())).toMatch(/^(?=.*\.tmp)(?=.*\.spool \(deleted\))/);
  await doomed.end("SIGKILL");
  expect(await readdir(env.ZIPMILL_TEMP_DIR)).toEqual([]);
  // As a worker leaves it that dies between making a file and unlinking it.
  await writeFile(join(env.ZIPMILL_TEMP_DIR, `zipmill-${crypto.randomUUID()}.spool`), "");

  await client.cancel(job.id);
  await scene.startWorker({ ZIPMILL_FILE_ROOT: root });
  await scene.expectFailed(job, "CANCELLED");
  expect(await readdir(root)).toEqual([]);
});

test("two restarts do not fail a good job", async ({ scene }) => {
  const job = await scene.submit(large(), "out.zip", { options: { attempts: 1 } });
  await killAt(scene, "part", { at: "reply" });
  await killAt(scene, "complete");
  await scene.startWorker();
  await scene.expectDelivered(job, { attempts: 1 });
});

test("a job that keeps killing its worker fails after four, and is undone", async ({ scene }) => {
  const poison = await scene.submit(large(), "poison.zip");
  for (let deaths = 0; deaths < 4; deaths++) await killAt(scene, "complete");
  await scene.startWorker();
  expect(await scene.expectFailed(poison, "INTERNAL")).toContain("stalled 4 times");
  expect(scene.proxy.seen("begin")).toHaveLength(4);
  await scene.expectDelivered(await scene.submit(small(), "good.zip"));
});
