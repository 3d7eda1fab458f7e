import { readdir } from "node:fs/promises";
import type { JobStatus } from "../../src/client.ts";
import { auditDelivery, keysOf } from "../faults/audit.ts";
import { OLD_CONTENT, type Planned } from "./plan.ts";
import { type Bucket, inBatches } from "./store.ts";

/** All that the soak leaves. */
export interface Aftermath {
  plan: Planned[];
  statuses: Map<string, JobStatus | undefined>;
  outbox: Bucket;
  tempFolder: string;
}

/** Holds the store and the queue against the plan. `reread` picks the outputs that are read back. */
export async function check(aftermath: Aftermath, reread = (_: Planned) => true) {
  const { plan, statuses, outbox, tempFolder } = aftermath;
  const completed = (job: Planned) => statuses.get(job.id)?.state === "completed";
  const due = new Set(plan.flatMap((job) => (completed(job) ? keysOf(job) : job.occupied ? job.output : [])));
  const ofJobs = await inBatches(plan.filter(reread), 4, async (job) =>
    (await checkJob(job, statuses.get(job.id), outbox)).map((problem) => `${job.id} ${problem}`),
  );
  return [
    ...ofJobs.flat(),
    ...(await outbox.keys()).filter((key) => !due.has(key)).map((key) => `${key} left over: an object`),
    ...(await outbox.uploads()).map(({ Key }) => `${Key} left over: an upload`),
    ...(await readdir(tempFolder)).map((name) => `${name} left over: a temporary file`),
  ];
}

async function checkJob(job: Planned, status: JobStatus | undefined, outbox: Bucket) {
  if (status?.state === "completed") {
    return job.failsWith ? [`wrong: completed, for ${job.failsWith}`] : auditDelivery(outbox.get, job, status);
  }
  if (status?.state !== "failed") return [`lost: ${status?.state ?? "unknown to Redis"}`];
  if (!status.error || status.error.code !== (job.cancelled ? "CANCELLED" : job.failsWith)) {
    return [`wrong: failed with ${JSON.stringify(status.error)}`];
  }
  const intact = !job.occupied || (await outbox.get(job.output).then(String, String)) === OLD_CONTENT;
  return intact ? [] : ["wrong: what stood at its output is gone"];
}
