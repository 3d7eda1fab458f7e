import type { Job } from "bullmq";
import type { Logger } from "pino";
import type { ErrorCode, ZipmillError } from "../../job/errors.ts";
import { bullError, type Verdict } from "../verdict.ts";

/** How one worker's turn with a job came out. */
export type Outcome =
  /** The verdict is sealed, what had to be undone is undone, and the callback is enqueued. */
  | { kind: "ended"; verdict: Verdict }
  /** A passing fault, which spends an attempt. */
  | { kind: "retried"; error: ZipmillError }
  /** The job goes back with no attempt spent. */
  | { kind: "handedBack"; reason: string; delayMs: number }
  /** The job may be another worker's by now, so this one leaves it alone. */
  | { kind: "lost"; reason: string };

/** What a worker tells its listeners after each turn with a job. */
export interface JobOutcome {
  jobId: string;
  outcome: "completed" | "failed" | "retried" | "handedBack" | "lost";
  /** Why it failed, or is retried. */
  code?: ErrorCode;
  seconds: number;
  /** What a completed job delivered. Otherwise 0. */
  bytes: number;
  files: number;
}

/** The one place where a worker changes a job's state in the queue. */
export async function moveJob(job: Job, token: string, outcome: Outcome): Promise<void> {
  switch (outcome.kind) {
    case "ended": {
      const { result, error } = outcome.verdict;
      await (error ? job.moveToFailed(bullError(error, "fail"), token) : job.moveToCompleted(result, token, false));
      return;
    }
    case "retried":
      await job.moveToFailed(bullError(outcome.error, "retry"), token);
      return;
    case "handedBack":
      await (outcome.delayMs > 0 ? job.moveToDelayed(Date.now() + outcome.delayMs, token) : job.moveToWait(token));
      return;
    case "lost":
      return;
  }
}

/** Logs the outcome, and gives it in its public form. */
export function announce(outcome: Outcome, jobId: string, seconds: number, logger: Logger): JobOutcome {
  const turn = { jobId, seconds, bytes: 0, files: 0 };
  switch (outcome.kind) {
    case "ended": {
      const { result, error } = outcome.verdict;
      if (error) {
        const { message: reason, ...details } = error;
        logger.warn({ ...details, reason, seconds }, "job failed");
        return { ...turn, outcome: "failed", code: error.code };
      }
      const { files, bytes } = result;
      logger.info({ files, bytes, output: result.output?.url, seconds }, "job completed");
      return { ...turn, outcome: "completed", files, bytes };
    }
    case "retried":
      logger.warn({ code: outcome.error.code, reason: outcome.error.message, seconds }, "job will be retried");
      return { ...turn, outcome: "retried", code: outcome.error.code };
    case "handedBack":
      logger.info({ reason: outcome.reason, seconds }, "job handed back");
      return { ...turn, outcome: "handedBack" };
    case "lost":
      logger.warn({ reason: outcome.reason, seconds }, "job lost");
      return { ...turn, outcome: "lost" };
  }
}
