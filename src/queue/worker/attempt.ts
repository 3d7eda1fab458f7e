import { hostname } from "node:os";
import { ZipmillError } from "../../job/errors.ts";
import type { JobResult } from "../../job/result.ts";
import { runJob } from "../../pipeline/run-job.ts";
import { checkCallback } from "../callbacks/origins.ts";
import { callbackOf } from "../callbacks/outbox.ts";
import { withAnyOf } from "../timing.ts";
import { cancellation, failedReason } from "../verdict.ts";
import { endJob, resumeEnding } from "./ending.ts";
import type { Outcome } from "./outcome.ts";
import type { Turn } from "./turn.ts";

const SUSPECT_WAIT_MS = 2000;

/** Decides from the job's past whether to run it. Rejects only if the lease is lost or Redis fails. */
export async function takeTurn(turn: Turn): Promise<Outcome> {
  const { history, workshop } = turn;
  const { failedAttempts, stalls, verdict } = history;
  if (workshop.stopping.aborted) return { kind: "handedBack", reason: "the worker is stopping", delayMs: 0 };
  if (verdict) return resumeEnding(turn, verdict);
  if (history.cancelled) return endJob(turn, { error: cancellation().toJSON() }, failedAttempts);
  if (stalls > workshop.settings.ZIPMILL_MAX_STALLS) {
    return endJob(turn, { error: stalledOut(stalls).toJSON() }, failedAttempts + 1);
  }
  const leave = workshop.suspects.admit(stalls);
  if (!leave) {
    const reason = "it has lost a worker before, and so has a job that is running here";
    return { kind: "handedBack", reason, delayMs: SUSPECT_WAIT_MS };
  }
  return attempt(turn).finally(leave);
}

async function attempt(turn: Turn): Promise<Outcome> {
  const { job, lease, history, logger, workshop } = turn;
  const number = history.failedAttempts + 1;
  // BullMQ reads these when the attempt fails. A producer that uses plain BullMQ may have set none of them.
  job.attemptsMade = history.failedAttempts;
  job.opts.attempts ||= workshop.settings.ZIPMILL_ATTEMPTS;
  job.opts.backoff ||= { type: "zipmill" };

  logger.info({ attempt: number, stalls: history.stalls }, "job started");
  const lostWorkers = history.stalls > 0 ? ` Workers lost so far: ${history.stalls}.` : "";
  lease.log(`Attempt ${number} of ${job.opts.attempts}, on ${hostname()} (pid ${process.pid}).${lostWorkers}`);

  const result = await run(turn).catch(ZipmillError.from);
  if (!(result instanceof ZipmillError)) return endJob(turn, { result }, number);

  // However the run reports being stopped, the signals say why it was.
  await lease.flush();
  const error = lease.cancelled.aborted ? cancellation() : result;
  if (workshop.timeUp.aborted && !lease.cancelled.aborted) {
    lease.log("Handed back, since the worker is stopping. No attempt was spent.");
    await lease.flush();
    return { kind: "handedBack", reason: "the worker is stopping", delayMs: 0 };
  }
  if (error.code === "INTERNAL") logger.error({ err: error.cause ?? error }, "unexpected error");
  if (!error.retryable || number >= job.opts.attempts) return endJob(turn, { error: error.toJSON() }, number);
  lease.log(`Will be retried. ${failedReason(error)}`);
  await lease.flush();
  return { kind: "retried", error };
}

async function run({ id, job, lease, history, logger, workshop }: Turn): Promise<JobResult> {
  checkCallback(callbackOf(job.data), workshop.settings);
  return withAnyOf([lease.lost, lease.cancelled, workshop.timeUp], (signal) =>
    runJob(job.data, {
      ...workshop.pipeline,
      jobId: id,
      signal,
      onProgress: (progress) => lease.progress(progress),
      onLog(line) {
        lease.log(line);
        logger.debug(line);
      },
      attempt: lease.attempt(history.owner),
    }),
  );
}

function stalledOut(stalls: number): ZipmillError {
  return new ZipmillError(
    "INTERNAL",
    `The job stalled ${stalls} times: each time its worker died, froze or lost Redis while running it. ` +
      "Look in the workers' logs for a crash or a lack of memory, then retry it. The bound is ZIPMILL_MAX_STALLS.",
  );
}
