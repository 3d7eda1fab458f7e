import { randomUUID } from "node:crypto";
import { UnrecoverableError } from "bullmq";
import { ERROR_CODES, type JobError, ZipmillError } from "../job/errors.ts";
import type { JobResult } from "../job/result.ts";

export type Ending = { result: JobResult; error?: never } | { error: JobError; result?: never };

/** How a job ends. Once this is in Redis no worker runs the job again; they only finish ending it. */
export type Verdict = Ending & {
  /** New each time that the job ends, which is more than once if it is retried. */
  id: string;
  at: number;
  attempts: number;
};

export function verdictOf(ending: Ending, attempts: number): Verdict {
  return { ...ending, id: randomUUID(), at: Date.now(), attempts };
}

export function cancellation(): ZipmillError {
  return new ZipmillError("CANCELLED", "The job was cancelled. Retry it to run it again.");
}

export function failedReason({ code, message }: JobError): string {
  return `${code}: ${message}`;
}

/** A reason without a code is BullMQ's own, as when a child in a flow fails its parent. */
export function parseFailedReason(reason: string): JobError {
  const code = ERROR_CODES.find((known) => reason.startsWith(`${known}: `));
  return code ? { code, message: reason.slice(code.length + 2) } : { code: "INTERNAL", message: reason };
}

/** The error as BullMQ takes it. The dashboard shows its stack, so that is the reason too, with no frames. */
export function bullError(error: JobError, then: "retry" | "fail"): Error {
  const reason = failedReason(error);
  return Object.assign(then === "retry" ? new Error(reason) : new UnrecoverableError(reason), { stack: reason });
}
