import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { CreateBucketCommand, GetObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { createClient, runJob } from "../../src/index.ts";
import { s3 } from "../support/bucket.ts";
import { startZipmill } from "../support/cli.ts";
import { services } from "../support/services.ts";
import { publicNames } from "./names.ts";

// The files in v1/ are what version 1 published and stored. They are never edited: a later release must still take them.

const sample = (name: string) => readFileSync(new URL(`v1/${name}`, import.meta.url));
const json = (name: string) => JSON.parse(String(sample(name)));
const Bucket = "compatibility-v1";

async function restoreObjects() {
  await s3.send(new CreateBucketCommand({ Bucket })).catch(() => {}); // It is there already, from the test before.
  for (const Key of ["new.txt", "in.zip", "out.zip", "manifest.json"])
    await s3.send(new PutObjectCommand({ Bucket, Key, Body: sample(Key) }));
}

test("every public name of version 1 is still there", async () => {
  const now = await publicNames();
  for (const [kind, names] of Object.entries<string[]>(json("names.json"))) {
    expect(
      names.filter((name) => !now[kind].includes(name)),
      kind,
    ).toEqual([]);
  }
});

test("its manifest is understood, so its job finds nothing changed", async () => {
  await restoreObjects();
  const { result } = json("statuses.json")["was-completed"];
  expect(await runJob(json("job.json"))).toMatchObject({ ...result, warnings: expect.any(Array), unchanged: true });
});

test("its job still gives the same files, and a manifest with all of its fields", async () => {
  await restoreObjects();
  const job = json("job.json");
  await runJob({ ...job, output: { ...job.output, ifExists: "replace" } }, { jobId: "was-completed" });
  const { Body } = await s3.send(new GetObjectCommand({ Bucket, Key: "manifest.json" }));
  // Messages may be reworded, and the stored bytes depend on the zlib in Node and on the sources' times.
  const loose = (key: string, value) =>
    key === "message"
      ? expect.any(String)
      : key === "output"
        ? { ...value, size: expect.any(Number), sha256: expect.any(String) }
        : value;
  expect(JSON.parse((await Body?.transformToString()) ?? "")).toMatchObject(
    JSON.parse(String(sample("manifest.json")), loose),
  );
});

test("what it left in Redis opens, and its waiting job runs", async () => {
  await restoreObjects();
  const queue = randomUUID();
  const [redis, client] = [new Redis(services.env.REDIS_URL), createClient({ queue })];
  onTestFinished(async () => void (await Promise.all([redis.quit(), client.close()])));
  for (const [command, key, ...values] of json("redis.json"))
    await redis.call(command, `bull:${queue}:${key}`, ...values);

  for (const [id, status] of Object.entries<object>(json("statuses.json")))
    expect(await client.status(id)).toMatchObject(status);
  startZipmill(["worker"], { env: { ZIPMILL_QUEUE: queue } });
  expect((await client.wait("was-waiting")).contentDigest).toBe(json("manifest.json").contentDigest);
});
