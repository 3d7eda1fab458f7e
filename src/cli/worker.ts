import { Command } from "commander";
import { stopRequested } from "./signals.ts";

const HELP = `
It logs JSON lines to standard output. On SIGTERM or Ctrl-C it takes no new job, goes on
for ZIPMILL_SHUTDOWN_SECONDS, and hands the rest back. A second signal skips that wait.

Examples:
  REDIS_URL=redis://127.0.0.1:6379 zipmill worker
  ZIPMILL_BUCKETS=inbox,clean ZIPMILL_WORKER_PORT=9464 zipmill worker --concurrency 4`;

export function workerCommand(): Command {
  return new Command("worker")
    .description("take jobs from the queue")
    .option("--concurrency <n>", "jobs at once (default: ZIPMILL_CONCURRENCY, or 2)")
    .addHelpText("after", HELP)
    .action(work);
}

async function work({ concurrency }: { concurrency?: string }): Promise<void> {
  // Listening first means that a signal during the start is a clean stop too.
  const stop = stopRequested();
  const { loadSettings } = await import("../settings/settings.ts");
  const settings = loadSettings({ ...process.env, ...(concurrency && { ZIPMILL_CONCURRENCY: concurrency }) });
  const { createLogger } = await import("../queue/logger.ts");
  const { startWorker } = await import("../queue/worker/worker.ts");
  const http = settings.ZIPMILL_WORKER_PORT === undefined ? undefined : await import("../http/worker-status.ts");

  const logger = createLogger(settings);
  const worker = await startWorker({ settings, logger });
  const status = await http?.serveWorkerStatus(worker, { settings, logger }).catch(async (error) => {
    await worker.close({ now: true });
    throw error;
  });

  await stop;
  void stopRequested().then(() => worker.close({ now: true }));
  await worker.close();
  await status?.close();
  // A job that would not stop, or a socket to a Redis that has frozen, must not hold the process.
  process.exit(0);
}
