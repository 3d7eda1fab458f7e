import { setTimeout as sleep } from "node:timers/promises";
import { DeleteObjectCommand } from "@aws-sdk/client-s3";
import { expect } from "vitest";
import { s3 } from "../support/bucket.ts";
import { keysOf } from "./audit.ts";
import { ageKeys, large, small } from "./samples.ts";
import { ALWAYS, killAt, type Scene, test } from "./scene.ts";

const REPLACE = { ifExists: "replace" } as const;
const IF_CHANGED = { ifExists: "replaceIfChanged" } as const;

const writes = ({ proxy }: Scene) => proxy.seen(({ operation }) => ["put", "begin", "delete"].includes(operation));

test.for(["out.zip", "out/"])("replaceIfChanged writes %s only when it has to", async (output, { scene }) => {
  await scene.startWorker();
  const options = { ...IF_CHANGED, ...(await ageKeys()) };
  await scene.expectDelivered(await scene.submit(small("a"), output, options));

  const before = writes(scene).length;
  const { result } = await scene.ended(await scene.submit(small("a"), output, options));
  expect(result).toMatchObject({ unchanged: true, files: 6 });
  expect(writes(scene)).toHaveLength(before);

  const changed = await scene.submit(small("b"), output, options);
  await scene.expectDelivered(changed);
  await s3.send(new DeleteObjectCommand({ Bucket: scene.outbox.name, Key: keysOf(changed)[0] }));
  await scene.expectDelivered(await scene.submit(small("b"), output, options));
});

test("replaceIfChanged mends a file under a prefix that has been overwritten with as many bytes", async ({ scene }) => {
  await scene.startWorker();
  await scene.expectDelivered(await scene.submit(small(), "out/"));
  await sleep(1000); // S3 gives times in whole seconds.
  await scene.outbox.put("out/03.bin", Buffer.alloc(1000));
  await scene.expectDelivered(await scene.submit(small(), "out/", IF_CHANGED));
});

test("a replacement that fails leaves the old output and manifest, even if only the manifest is refused", async ({
  scene,
}) => {
  await scene.startWorker();
  const old = await scene.submit(small("old"), "out.zip");
  await scene.expectDelivered(old);
  for (const refused of ["part out.zip", "complete out.zip", "begin .manifest.json"] as const) {
    scene.proxy.inject(refused, "denied");
    await scene.expectFailed(await scene.submit(large(), "out.zip", REPLACE), "ACCESS_DENIED", keysOf(old));
    await scene.expectDelivered(old);
  }
});

test("a replacement that is killed before its manifest is finished by the retry", async ({ scene }) => {
  const first = await scene.startWorker();
  await scene.expectDelivered(await scene.submit(small("old"), "out.zip"));
  await first.end("SIGTERM");
  const job = await scene.submit(small("new"), "out.zip", IF_CHANGED);
  await killAt(scene, "complete .manifest.json");
  await scene.startWorker();
  await scene.expectDelivered(job);
});

test.for([
  ["out.zip", "complete .manifest.json"],
  ["out/", "put 03.bin"],
] as const)(
  "a failed job that has replaced %s removes the manifest that is now false",
  async ([output, refused], { scene }) => {
    await scene.startWorker();
    const old = await scene.submit(small("old"), output);
    await scene.expectDelivered(old);
    scene.proxy.inject(refused, "denied");
    await scene.expectFailed(
      await scene.submit(small("new"), output, REPLACE),
      "ACCESS_DENIED",
      keysOf(old).slice(0, -1),
    );
    // The sizes are as they were, so a manifest that had stayed would pass this off as unchanged.
    await scene.expectDelivered(await scene.submit(small("old"), output, IF_CHANGED));
  },
);

test("a failed job leaves a manifest that describes another output", async ({ scene }) => {
  await scene.startWorker();
  const rules = { manifest: scene.outbox.url("latest.json") };
  await scene.client.wait((await scene.submit(small(), "monday.zip", { rules })).id);
  await scene.outbox.put("tuesday.zip", "a first try");
  scene.proxy.inject("complete latest.json", "denied", ALWAYS);
  const job = await scene.submit(small(), "tuesday.zip", { rules, ...REPLACE });
  await scene.expectFailed(job, "ACCESS_DENIED", ["latest.json", "monday.zip", "tuesday.zip"]);
});

test("a job that has replaced its own source, and died, is not run on its own output", async ({ scene }) => {
  const { outbox, client } = scene;
  await outbox.put("all.zip", small().zip);
  const url = outbox.url("all.zip");
  const job = await client.submit({ source: url, rename: { prefix: "once/" }, output: { url, ...REPLACE } });
  await killAt(scene, "complete .manifest.json");
  const once = await outbox.get("all.zip");
  await scene.startWorker();
  expect(await scene.expectFailed(job, "SOURCE_CHANGED", ["all.zip"])).toContain("this job's own output");
  expect(await outbox.get("all.zip")).toEqual(once);
});
