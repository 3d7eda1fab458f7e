import { expect, test } from "vitest";
import { freePort } from "../../infra/local/daemon.ts";
import { createGate, createJob, createQueue } from "../queue/harness.ts";
import { s3Relay, serve } from "../queue/relays.ts";
import { startZipmill, zipmill } from "../support/cli.ts";

test("a worker process does a submitted job, logs only JSON, and exits 0 on SIGTERM", async () => {
  const { env } = createQueue();
  const { bucket, job } = await createJob();
  const worker = startZipmill(["worker", "--concurrency", "3"], { env });

  const submitted = await zipmill(["submit", job.source, job.output, "--id", "acme", "--wait", "--json"], { env });
  const result = JSON.parse(submitted.stdout);
  expect([submitted.code, result.output]).toEqual([0, (await bucket.json("out.zip.manifest.json")).output]);
  const status = await zipmill(["status", "acme", "--json"], { env });
  expect(JSON.parse(status.stdout)).toMatchObject({ id: "acme", state: "completed", attempts: 1, result });
  expect((await zipmill(["status", "acme"], { env })).stdout).toMatch(/State +completed\n.*Verified +3 files/s);

  const again = await zipmill(["submit", job.source, job.output, "--wait", "--json"], { env });
  expect([again.code, JSON.parse(again.stdout).error.code]).toEqual([1, "OUTPUT_EXISTS"]);

  worker.kill("SIGTERM");
  expect(await worker.exited).toMatchObject({ code: 0, stderr: "" });
  expect(worker.lines).toContainEqual(expect.objectContaining({ msg: "worker ready", concurrency: 3 }));
  expect(worker.lines.filter((line) => !line.msg)).toEqual([]);
});

test("submit prints the id alone, and passes its options on", async () => {
  const { env, plainQueue } = createQueue();
  const args = "submit s3://inbox/a.zip --priority 4 --delay 90.5 --attempts 2 --callback http://127.0.0.1:1/done";
  const { stdout } = await zipmill(args.split(" "), { env });
  expect(await plainQueue().getJob(stdout.trimEnd())).toMatchObject({
    data: { source: "s3://inbox/a.zip", callback: "http://127.0.0.1:1/done" },
    opts: { priority: 4, delay: 90_500, attempts: 2 },
  });
});

test("cancel stops a job in another process, and retry runs it again", async () => {
  const { client, env, startWorker } = createQueue();
  const gate = createGate();
  await startWorker(gate);
  const { id } = await client.submit((await createJob()).job);
  await gate.reached();

  const cancelled = await zipmill(["cancel", id], { env });
  expect([cancelled.code, cancelled.stdout]).toEqual([0, expect.stringMatching(/Error +CANCELLED/)]);
  expect((await zipmill(["status", id, "--wait"], { env })).code).toBe(1);
  gate.open();
  const retried = await zipmill(["retry", id, "--wait", "--json"], { env });
  expect([retried.code, JSON.parse(retried.stdout).files]).toEqual([0, 3]);
});

test.for([
  ["status nobody", "UNKNOWN_JOB"],
  ["retry taken", "WRONG_STATE"],
  ["submit s3://inbox/other.zip --id taken", "ID_CONFLICT"],
  ["submit ftp://inbox/a.zip", "INVALID_JOB"],
] as const)("`%s` exits 2 with %s", async ([line, code]) => {
  const { client, env } = createQueue();
  await client.submit({ source: "s3://inbox/a.zip" }, { id: "taken" });
  const ran = await zipmill([...line.split(" "), "--json"], { env });
  expect([ran.code, JSON.parse(ran.stdout).error.code]).toEqual([2, code]);
});

test("with Redis down, submit exits 75, and a worker says why it waits and still exits 0", async () => {
  const env = { REDIS_URL: `redis://127.0.0.1:${await freePort()}` };
  const worker = startZipmill(["worker"], { env });
  const { code, stderr } = await zipmill(["submit", "s3://inbox/a.zip"], { env });
  expect([code, stderr]).toEqual([75, expect.stringMatching(/^QUEUE_UNAVAILABLE: .*ECONNREFUSED.*\n$/)]);
  await worker.logged((line) => line.reason?.includes("ECONNREFUSED"));
  worker.kill("SIGTERM");
  expect(await worker.exited).toMatchObject({ code: 0, stderr: "" });
});

test("a second signal hands the running job back at once", async () => {
  const { client, env } = createQueue({ ZIPMILL_SHUTDOWN_SECONDS: "3600" });
  const store = await s3Relay(() => "hold");
  const worker = startZipmill(["worker"], { env: { ...env, ...store.env } });
  const { id } = await client.submit({ source: "s3://inbox/a.zip" });
  await store.holding();
  worker.kill("SIGINT");
  await worker.logged((line) => line.msg === "worker stopping");
  worker.kill("SIGINT");
  expect((await worker.exited).code).toBe(0);
  expect(await client.status(id)).toMatchObject({ state: "waiting", attempts: 0 });
});

test("a worker whose port is taken exits 2, naming the setting", async () => {
  const env = { ...createQueue().env, ZIPMILL_WORKER_PORT: new URL(await serve(() => {})).port };
  const { code, stderr } = await zipmill(["worker"], { env });
  expect([code, stderr]).toEqual([2, expect.stringContaining("ZIPMILL_WORKER_PORT")]);
});
