import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { beforeEach, expect, onTestFinished, test } from "vitest";
import { freePort, LOOPBACK, startDaemon } from "../../infra/local/daemon.ts";
import { startRedisServer } from "../../infra/local/redis-server.ts";
import { createGate, createJob, createQueue } from "../queue/harness.ts";
import { serve } from "../queue/relays.ts";
import { tempFolder } from "../support/folders.ts";
import { needs, output } from "../support/programs.ts";

beforeEach((context) => needs(context, "redis-server", "redis-cli"));

const PASSWORD = "p@ss/word";
const LOGIN = `:${encodeURIComponent(PASSWORD)}@`;

async function start(...args: (string | number)[]) {
  const server = await startRedisServer(args.map(String));
  onTestFinished(server.stop);
  return server;
}

async function ask(port: number, ...command: string[]) {
  const env = { REDISCLI_AUTH: PASSWORD };
  return String(await output("redis-cli", ["-h", LOOPBACK, "-p", String(port), ...command], { env }));
}

/** Everything that zipmill asks of Redis: submit, list, cancel, retry, watch, the journal and a callback. */
async function exercise(url: string) {
  const callback = await serve((_, response) => response.end());
  const env = { REDIS_URL: url, ZIPMILL_CALLBACK_ORIGINS: callback, ZIPMILL_CALLBACK_SECRET: "c2VjcmV0" };
  const { client, ended, startWorker } = createQueue(env);
  const { bucket, job } = await createJob();
  const gate = createGate();
  const worker = await startWorker(gate);

  await client.submitBulk([
    { job: { ...job, output: bucket.url("out/"), callback }, id: "running", priority: 1 },
    { job, id: "later", delay: 3_600_000 },
  ]);
  await gate.reached();
  for (const id of ["running", "later"]) {
    await client.cancel(id);
    expect(await ended(id)).toMatchObject({ error: { code: "CANCELLED" } });
  }
  gate.open();
  await client.retry("running");
  expect(await client.wait("running")).toMatchObject({ files: 3 });
  expect((await client.list()).jobs).toMatchObject([{ id: "later" }, { id: "running" }]);
  await worker.logged("callback delivered", 2);
  expect(worker.lines.filter(({ level }) => level >= 50)).toEqual([]);
}

test("a user and password work, and a wrong password is reported without being shown", async () => {
  const { port } = await start("--requirepass", "other", "--user", "app", "on", `>${PASSWORD}`, "~*", "&*", "+@all");
  await exercise(`redis://app${LOGIN}${LOOPBACK}:${port}/2`);

  const { client, startWorker } = createQueue({ REDIS_URL: `redis://app:hunter2@${LOOPBACK}:${port}` });
  await expect(client.ping()).rejects.toThrow("WRONGPASS");
  const worker = await startWorker();
  expect((await worker.logged("Redis error")).reason).toContain("WRONGPASS");
  expect(JSON.stringify(worker.lines)).not.toContain("hunter2");
});

test("TLS works with a private authority and a client certificate, and an unknown server is refused", async (context) => {
  needs(context, "openssl");
  const folder = await tempFolder();
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:${LOOPBACK}`;
  await output("openssl", [...request.split(" "), "-out", cert, "-keyout", key]);
  const port = await freePort();
  await start("--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert);

  const url = `rediss://${LOOPBACK}:${port}?cert=${cert}&key=${key}`;
  await exercise(`${url}&ca=${cert}`);
  await expect(createQueue({ REDIS_URL: url }).client.ping()).rejects.toThrow(/self.signed certificate/);
});

test("Sentinel finds the master, and a running job survives a failover", async () => {
  const secured = ["--requirepass", PASSWORD, "--masterauth", PASSWORD, "--repl-diskless-sync-delay", 0];
  const master = await start(...secured);
  const replica = await start(...secured, "--replicaof", LOOPBACK, master.port);
  await expect.poll(() => ask(replica.port, "info", "replication")).toContain("master_link_status:up");

  const [port, file] = [await freePort(), join(await tempFolder(), "sentinel.conf")];
  const configuration = `bind ${LOOPBACK}\nport ${port}\nrequirepass watcher
    sentinel monitor main ${LOOPBACK} ${master.port} 1
    sentinel auth-pass main ${PASSWORD}
    sentinel down-after-milliseconds main 2000\n`;
  await writeFile(file, configuration);
  const sentinel = startDaemon("redis-server", [file, "--sentinel"]);
  onTestFinished(() => sentinel.stop());
  await sentinel.prints(/\+slave/);
  const url = `redis+sentinel://${LOGIN}${LOOPBACK}:${port}/main?sentinelPassword=watcher`;
  await exercise(url);

  const { client, env, startWorker } = createQueue({ REDIS_URL: url });
  const gate = createGate();
  await startWorker(gate);
  const { job } = await createJob();
  const waiting = client.wait((await client.submit(job, { id: "a" })).id);
  await gate.reached();
  await expect.poll(() => ask(replica.port, "hget", `bull:${env.ZIPMILL_QUEUE}:a`, "zm:owner")).toMatch(/\w/);
  await master.crash();
  gate.open();
  expect(await waiting).toMatchObject({ files: 3 });
  expect(await client.wait((await client.submit({ source: job.source })).id)).toMatchObject({ files: 3 });
});

test("a cluster of three works, given any of its nodes", async () => {
  const ports: number[] = [];
  for (let count = 0; count < 3; count++) {
    const cluster = ["--cluster-enabled", "yes", "--cluster-port", await freePort()];
    ports.push((await start(...cluster, "--requirepass", PASSWORD)).port);
  }
  const nodes = ports.map((port) => `${LOOPBACK}:${port}`);
  await output("redis-cli", ["-a", PASSWORD, "--cluster", "create", ...nodes, "--cluster-yes"]);
  for (const port of ports) await expect.poll(() => ask(port, "cluster", "info")).toContain("cluster_state:ok");

  const url = `redis+cluster://${LOGIN}${nodes.slice(1).join(",")}`;
  await exercise(url);
  expect(() => createQueue({ REDIS_URL: url, ZIPMILL_REDIS_PREFIX: "bull" })).toThrow("in braces");
  await expect(createQueue({ REDIS_URL: `redis://${LOGIN}${nodes[0]}` }).client.counts()).rejects.toThrow(
    "redis+cluster://",
  );
});
