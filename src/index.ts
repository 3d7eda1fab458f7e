// The entry point `zipmill`: all that producers get from `zipmill/client`, and the means to do the work.

export * from "./client.ts";
export type { Skipped } from "./job/findings.ts";
export type { Manifest, ManifestEntry, ManifestSource } from "./job/manifest.ts";
export type { Warning } from "./job/result.ts";
export { jobJsonSchema, jobSchema } from "./job/schema.ts";
export type { RunOptions } from "./pipeline/options.ts";
export { type ReadJob, type ReadOptions, readEntries, type SourceFile } from "./pipeline/read-entries.ts";
export { runJob } from "./pipeline/run-job.ts";
export { startWorker, type WorkerOptions, type ZipmillWorker } from "./queue/worker/worker.ts";
export { loadSettings, type Settings } from "./settings/settings.ts";
export { type CustomStage, FileRejected, type StageFile } from "./stages/custom.ts";
