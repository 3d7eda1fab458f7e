import type { Queue } from "bullmq";
import { jobSchema } from "../../job/schema.ts";
import type { Ledger } from "../ledger.ts";
import type { QueueAddress } from "../redis.ts";
import { type JobStatus, statusOf } from "../status.ts";
import type { Verdict } from "../verdict.ts";

/** The body of a callback, in the form that Standard Webhooks recommends. */
export interface CallbackEvent {
  type: "job.completed" | "job.failed";
  timestamp: string;
  data: JobStatus;
}

export interface Callback {
  url: string;
  event: CallbackEvent;
}

/** With pauses that double up to an hour, the last comes after about a day. */
const ATTEMPTS = 40;

export function callbackQueueName({ name }: QueueAddress): string {
  return `${name}-callbacks`;
}

/** The callback of a document that may be invalid in other ways, since its producer wants to hear of that too. */
export function callbackOf(document: unknown): string | undefined {
  if (typeof document !== "object" || document === null || !("callback" in document)) return undefined;
  return jobSchema.shape.callback.safeParse(document.callback).data;
}

/**
 * Call this between the sealing of a verdict and the job's last move. If the caller dies, the job stalls and its
 * next worker calls this again, which adds nothing if the first call got through.
 */
export async function enqueueCallback(
  { callbacks, ledger }: { callbacks: Queue<Callback>; ledger: Ledger },
  jobId: string,
  url: string,
  verdict: Verdict,
): Promise<void> {
  const [record] = await ledger.read([jobId]);
  if (!record) return;
  const state = verdict.error ? "failed" : "completed";
  const finishedAt = Date.now();
  const event: CallbackEvent = {
    type: `job.${state}`,
    timestamp: new Date(finishedAt).toISOString(),
    data: statusOf({ ...record, state, finishedAt }),
  };
  await callbacks.add(
    `${jobId} ${state} → ${new URL(url).origin}`,
    { url, event },
    { jobId: verdict.id, attempts: ATTEMPTS, backoff: { type: "zipmill" }, stackTraceLimit: 3 },
  );
}
