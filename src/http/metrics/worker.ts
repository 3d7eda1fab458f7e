import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import { ERROR_CODES, ZipmillError } from "../../job/errors.ts";
import type { ZipmillWorker } from "../../queue/worker/worker.ts";
import { mirrorTotal } from "./registry.ts";

const DURATION_BUCKETS = [0.1, 0.5, 1, 5, 15, 60, 300, 900, 3600, 6 * 3600];

export function workerMetrics(registry: Registry, worker: ZipmillWorker): void {
  const registers = [registry];
  const attempts = new Counter({
    name: "zipmill_attempts_total",
    help: "The attempts that have ended, by outcome and error code.",
    labelNames: ["outcome", "code"],
    registers,
  });
  const duration = new Histogram({
    name: "zipmill_attempt_duration_seconds",
    help: "How long attempts took, by outcome.",
    labelNames: ["outcome"],
    buckets: DURATION_BUCKETS,
    registers,
  });
  const bytes = new Counter({ name: "zipmill_bytes_total", help: "The unpacked bytes of completed jobs.", registers });
  const files = new Counter({ name: "zipmill_files_total", help: "The files of completed jobs.", registers });

  // Prometheus sees no increase in a series that begins at 1, so each begins at 0.
  for (const outcome of ["completed", "handedBack", "lost"]) attempts.inc({ outcome, code: "" }, 0);
  for (const code of ERROR_CODES) {
    attempts.inc({ outcome: "failed", code }, 0);
    if (new ZipmillError(code, "").retryable) attempts.inc({ outcome: "retried", code }, 0);
  }

  worker.on("outcome", ({ outcome, code = "", ...attempt }) => {
    attempts.inc({ outcome, code });
    duration.observe({ outcome }, attempt.seconds);
    if (outcome !== "completed") return;
    bytes.inc(attempt.bytes);
    files.inc(attempt.files);
  });

  mirrorTotal(registry, "zipmill_s3_retries_total", "The S3 requests that were sent again.", () => worker.s3Retries);
  new Gauge({
    name: "zipmill_active_jobs",
    help: "The jobs that this worker is running.",
    registers,
    collect() {
      this.set(worker.activeJobs);
    },
  });
}
