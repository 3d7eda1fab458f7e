import { quote } from "../../job/quote.ts";

export type QueueErrorCode = "UNKNOWN_JOB" | "WRONG_STATE" | "ID_CONFLICT" | "QUEUE_UNAVAILABLE";

/** A request to the queue that could not be met. A job's own failure is a `ZipmillError`. */
export class QueueError extends Error {
  override readonly name: string = "QueueError";
  readonly code: QueueErrorCode;

  constructor(code: QueueErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  get retryable(): boolean {
    return this.code === "QUEUE_UNAVAILABLE";
  }

  toJSON(): { code: QueueErrorCode; message: string } {
    return { code: this.code, message: this.message };
  }
}

export function unknownJob(id: string): QueueError {
  return new QueueError(
    "UNKNOWN_JOB",
    `There is no job ${quote(id)}. Check the id and ZIPMILL_QUEUE; a finished job is removed after a while.`,
  );
}

export function wrongState(id: string, state: string, rule: string): QueueError {
  return new QueueError("WRONG_STATE", `The job ${quote(id)} is ${state}; ${rule}.`);
}
