import { z } from "zod";
import { jobErrorSchema } from "../job/errors.ts";
import { progressSchema, resultSchema } from "../job/result.ts";
import type { JobRecord } from "./ledger.ts";
import { parseFailedReason } from "./verdict.ts";

export const JOB_STATES = ["waiting", "delayed", "active", "completed", "failed"] as const;

export const statusSchema = z.object({
  id: z.string(),
  name: z.string().describe("The BullMQ job's name. From zipmill's client, its source and output."),
  state: z.enum(JOB_STATES),
  attempts: z.int().describe("The attempts made, the running one included. A retry starts again from 0."),
  progress: progressSchema.extend({ stage: z.enum(["waiting", ...progressSchema.shape.stage.options]) }),
  result: resultSchema.optional().describe("Present once the job has completed."),
  error: jobErrorSchema.optional().describe("Present once the job has failed."),
  lastError: jobErrorSchema.optional().describe("Why the last attempt failed, while the job has not ended."),
  cancelling: z.literal(true).optional().describe("A cancel was asked for, and the job has not ended yet."),
  createdAt: z.iso.datetime(),
  startedAt: z.iso.datetime().optional(),
  finishedAt: z.iso.datetime().optional(),
});

export type JobState = (typeof JOB_STATES)[number];
export type JobStatus = z.infer<typeof statusSchema>;

export function hasEnded({ state }: { state: JobState }): boolean {
  return state === "completed" || state === "failed";
}

export function statusOf(record: JobRecord): JobStatus {
  const { id, name, state, verdict, failedReason, startedAt, finishedAt } = record;
  const error = verdict?.error ?? (failedReason === undefined ? undefined : parseFailedReason(failedReason));
  return {
    id,
    name,
    state,
    attempts: verdict?.attempts ?? record.failedAttempts + (state === "active" ? 1 : 0),
    // What an attempt had done no longer counts once the job is waiting for the next.
    progress: (state !== "waiting" && state !== "delayed" && record.progress) || {
      progress: 0,
      stage: state === "active" ? "opening" : "waiting",
      bytesDone: 0,
      bytesTotal: 0,
      files: 0,
    },
    ...(state === "completed" && { result: record.result }),
    ...(state === "failed" && { error }),
    ...(!hasEnded(record) && error && { lastError: error }),
    ...(!hasEnded(record) && record.cancelled && { cancelling: true }),
    createdAt: new Date(record.createdAt).toISOString(),
    ...(startedAt !== undefined && { startedAt: new Date(startedAt).toISOString() }),
    ...(finishedAt !== undefined && { finishedAt: new Date(finishedAt).toISOString() }),
  };
}
