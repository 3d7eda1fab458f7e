import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { expect } from "vitest";
import { tempFolder } from "../support/folders.ts";
import { large, MiB, noise, sample, sampleOf, small } from "./samples.ts";
import { killAt, test } from "./scene.ts";

test("a retried extraction does not send again what it had delivered", async ({ scene }) => {
  const { proxy, outbox } = scene;
  // More files than are looked for one by one, so the retry goes by a listing.
  const job = await scene.submit(sample(80, 100), "out/");
  const held = proxy.hold(({ operation, key }) => operation === "put" && key >= "out/70", { times: 10 });
  const doomed = await scene.startWorker();
  await expect.poll(() => proxy.seen("put")).toHaveLength(80);
  await expect.poll(() => outbox.keys()).toHaveLength(70);
  await doomed.end("SIGKILL");
  held.stop();

  await scene.startWorker();
  await scene.expectDelivered(job, { attempts: 1 });
  expect(proxy.seen("put .bin")).toHaveLength(80 + 10);
});

test("a retried extraction to files keeps those that it had written", async ({ scene }) => {
  const { inbox, outbox, client } = scene;
  const root = await tempFolder();
  const { zip, files } = sample(80, 100);
  await inbox.put("in.zip", zip);
  const job = await client.submit({
    source: inbox.url("in.zip"),
    output: `file://${root}/`,
    manifest: outbox.url("m"),
  });
  const inodes = () => Promise.all(Object.keys(files).map(async (name) => (await stat(join(root, name))).ino));
  const held = scene.proxy.hold("put m");
  const doomed = await scene.startWorker({ ZIPMILL_FILE_ROOT: root });
  await held.reached;
  expect(await doomed.end("SIGKILL")).toMatchObject({ stderr: "" });
  const written = await inodes();

  await scene.startWorker({ ZIPMILL_FILE_ROOT: root });
  expect(await client.wait(job.id)).toMatchObject({ files: 80 });
  expect(await inodes()).toEqual(written);
  expect(await readdir(root)).toHaveLength(80);
});

test("a retry that finds another source removes what is no longer in it", async ({ scene }) => {
  const job = await scene.submit(small("old"), "out/", { source: "in.zip" });
  await killAt(scene, "put .manifest.json");
  const { zip, files } = sample(2, 1000, "new");
  await scene.inbox.put("in.zip", zip);
  await scene.startWorker();
  await scene.expectDelivered({ ...job, files });
});

test("an extraction that fails for good is undone, and what others put there stays", async ({ scene }) => {
  await scene.outbox.put("out/theirs.txt", "theirs");
  scene.proxy.inject("complete", "denied");
  await scene.startWorker();
  const contents = { "a.txt": Buffer.from("a"), "b/large.bin": noise(9 * MiB, ""), "c.txt": Buffer.from("c") };
  await scene.expectFailed(await scene.submit(sampleOf(contents), "out/"), "ACCESS_DENIED", ["out/theirs.txt"]);
  expect(scene.proxy.seen("delete").map(({ key }) => key)).toContain("out/a.txt");
});

test("an undoing that is killed is finished by another worker", async ({ scene }) => {
  scene.proxy.inject("put .manifest.json", "denied");
  const job = await scene.submit(small(), "out/");
  await killAt(scene, "delete 03.bin");
  expect(await scene.outbox.keys()).toContain("out/03.bin");
  await scene.startWorker();
  await scene.expectFailed(job, "ACCESS_DENIED");
});

test("a source whose last file is damaged puts nothing under the prefix, even for a moment", async ({ scene }) => {
  await scene.startWorker();
  const damaged = large();
  damaged.zip.fill(0, 8 * MiB, 8 * MiB + 10);
  await scene.expectFailed(await scene.submit(damaged, "out/"), "CORRUPT_ARCHIVE");
  expect(scene.proxy.seen("put")).toEqual([]);
});
