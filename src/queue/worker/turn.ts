import type { Job, Queue } from "bullmq";
import type { Logger } from "pino";
import type { RunOptions } from "../../pipeline/options.ts";
import type { Settings } from "../../settings/settings.ts";
import type { Callback } from "../callbacks/outbox.ts";
import type { History, Ledger } from "../ledger.ts";
import type { Lease } from "./lease.ts";
import type { Suspects } from "./suspects.ts";

/** What all the jobs of a worker share. */
export interface Workshop {
  settings: Settings;
  logger: Logger;
  ledger: Ledger;
  callbacks: Queue<Callback>;
  suspects: Suspects;
  /** For `runJob` and `undoJob`. */
  pipeline: Pick<RunOptions, "settings" | "stages" | "s3" | "confineFiles">;
  /** Aborts when the worker is told to stop. */
  stopping: AbortSignal;
  /** Aborts when a stopping worker's time is up. */
  timeUp: AbortSignal;
}

/** One worker's turn with one job: an attempt, or the ending of a job whose verdict is already sealed. */
export interface Turn {
  id: string;
  job: Job;
  lease: Lease;
  history: History;
  logger: Logger;
  workshop: Workshop;
}
