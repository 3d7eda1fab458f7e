import { randomUUID } from "node:crypto";
import { createClient } from "../../src/client.ts";
import { startWorker } from "../processes.ts";
import { median } from "../report.ts";
import type { Runner, Trial } from "../rig.ts";
import { contentDigestOf, WORKLOADS } from "../workloads.ts";
import { manyObjectTrials } from "./requests.ts";
import { type Bench, repackOf } from "./scenario.ts";
import { RECORDS } from "./speed.ts";

const SMALL_JOBS = 500;

function inWorker(fields = {}): Runner {
  return async (source, output, env) => {
    const worker = await startWorker(env);
    const client = createClient({ redisUrl: env.REDIS_URL, queue: env.ZIPMILL_QUEUE });
    await client.wait((await client.submit({ ...fields, source, output })).id).finally(() => client.close());
    return worker.stop();
  };
}

/** Each workload once, in a worker of its own. */
export async function delay(bench: Bench) {
  const { rig, report } = bench;
  const { text, small, incompressible, crlf, lf, oneGB, fiveGB, halfMillion } = WORKLOADS;
  const trials: [string, Trial, object?][] = await manyObjectTrials(bench);
  for (const workload of [text, small, incompressible, fiveGB, halfMillion]) {
    trials.push([`${workload.title}, Ceph`, await repackOf(bench, workload, "Ceph")]);
  }
  const [large, wanted] = [await repackOf(bench, oneGB, "Ceph"), [...oneGB.items()][2000]];
  trials.push(
    [`${crlf.title}, Ceph`, { ...(await repackOf(bench, crlf, "Ceph")), expected: rig.digestOf(lf) }, RECORDS],
    [`${oneGB.title}, +100 ms`, { ...large, latencyMs: 100 }],
    [
      `one small entry from ${oneGB.title}`,
      { ...large, expected: contentDigestOf([wanted]) },
      { select: { include: [wanted.name] } },
    ],
  );

  let worst = 0;
  for (const [title, trial, fields] of trials) {
    const { delayP99 = Number.NaN, delayMax = Number.NaN, memory } = await rig.sample(inWorker(fields), trial);
    const cells = [delayP99, delayMax, memory].map((figure) => figure.toFixed(0));
    report.add(
      "In a worker",
      ["workload", "event-loop delay, 99th percentile, ms", "longest, ms", "peak MiB"],
      [title, ...cells],
    );
    worst = Math.max(worst, delayP99);
  }
  report.target(
    "all of them, in a worker",
    "event-loop delay under 100 ms at the 99th percentile",
    `${worst.toFixed(0)} ms at worst`,
    worst < 100,
  );
}

/** Repacks of ten small files, from Ceph to Ceph, all enqueued at once. */
export async function jobs(bench: Bench) {
  for (const replicas of [1, 2]) {
    const samples = [];
    for (let run = 0; run < bench.runs; run++) samples.push({ wall: await timeSmallJobs(bench, replicas) });
    bench.report.add(
      "Small jobs",
      ["replicas", "jobs a second"],
      [`${replicas}`, (SMALL_JOBS / median(samples).wall).toFixed(0)],
    );
  }
}

async function timeSmallJobs(bench: Bench, replicas: number) {
  const { rig } = bench;
  const trial = await repackOf(bench, WORKLOADS.tiny, "Ceph");
  const env = { ...rig.services.env, ZIPMILL_QUEUE: randomUUID() };
  const workers = await Promise.all(Array.from({ length: replicas }, () => startWorker(env)));
  const client = createClient({ redisUrl: env.REDIS_URL, queue: env.ZIPMILL_QUEUE });
  const batch = Array.from({ length: SMALL_JOBS }, () => ({
    job: { source: trial.source, output: rig.newUrl("Ceph", "out.zip") },
  }));

  const began = performance.now();
  const results = [];
  for (const { id } of await client.submitBulk(batch)) results.push(await client.wait(id));
  const wall = (performance.now() - began) / 1000;

  await Promise.all([client.close(), ...workers.map((worker) => worker.stop())]);
  // The same job writes the same bytes, so one output is read, and the rest must have its digest.
  await rig.check(batch[0].job.output, trial);
  if (new Set(results.map(({ output }) => output?.sha256)).size !== 1)
    throw new Error("The small jobs' outputs differ.");
  return wall;
}
