import { randomUUID } from "node:crypto";
import type { Queue } from "bullmq";
import { type Callback, callbackOf, enqueueCallback } from "../callbacks/outbox.ts";
import type { Ledger } from "../ledger.ts";
import { bullError, cancellation, verdictOf } from "../verdict.ts";
import { unknownJob, wrongState } from "./errors.ts";

const LOCK_MS = 10_000;

/**
 * A job that is running, or has something to undo, is marked for a worker to end. Any other is ended here, as a
 * worker would end it, so cancelling needs no free worker. If this process dies half way, a worker finishes it.
 */
export async function cancelJob(
  queues: { jobs: Queue; callbacks: Queue<Callback>; ledger: Ledger },
  id: string,
): Promise<void> {
  const lock = { jobId: id, token: randomUUID(), ms: LOCK_MS };
  const found = await queues.ledger.cancel(lock);
  if (found === "unknown") throw unknownJob(id);
  if (found === "completed" || found === "failed") {
    throw wrongState(id, found, "only a job that has not ended can be cancelled");
  }
  const job = found === "claimed" ? await queues.jobs.getJob(id) : undefined;
  if (!job) return;

  const error = cancellation().toJSON();
  const verdict = verdictOf({ error }, job.attemptsMade);
  if (!(await queues.ledger.seal(lock, { lines: ["Cancelled while waiting."] }, verdict))) return;
  const url = callbackOf(job.data);
  if (url) await enqueueCallback(queues, id, url, verdict);
  await job.moveToFailed(bullError(error, "fail"), lock.token);
}
