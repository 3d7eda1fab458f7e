import { EventEmitter, setMaxListeners } from "node:events";
import { type Job, Queue, WaitingError, Worker } from "bullmq";
import type { Logger } from "pino";
import { messageOf } from "../../job/errors.ts";
import { loadSettings, type Settings } from "../../settings/settings.ts";
import type { CustomStage } from "../../stages/custom.ts";
import { S3Connection } from "../../storage/s3/connection.ts";
import { sweepScratch } from "../../storage/scratch.ts";
import { startCourier } from "../callbacks/courier.ts";
import { checkCallbackSettings } from "../callbacks/origins.ts";
import { callbackQueueName } from "../callbacks/outbox.ts";
import { Ledger } from "../ledger.ts";
import { createLogger } from "../logger.ts";
import { type Connection, connect, queueAddress } from "../redis.ts";
import { succeedsWithin } from "../timing.ts";
import { bullOptions, lockMs } from "./bull-options.ts";
import { logConnection } from "./connection-log.ts";
import { expireFinishedJobs } from "./expiry.ts";
import { Lease } from "./lease.ts";
import type { JobOutcome } from "./outcome.ts";
import { processJob } from "./process.ts";
import { Suspects } from "./suspects.ts";
import type { Workshop } from "./turn.ts";

export type { JobOutcome };

export interface WorkerOptions {
  /** By default, those of the environment. */
  settings?: Settings | undefined;
  /** Stages of your own, for every job. They run after `text` and before `hash`. */
  stages?: readonly CustomStage[] | undefined;
  /** By default, JSON lines on standard output. */
  logger?: Logger | undefined;
}

/** After ZIPMILL_SHUTDOWN_SECONDS: for stopped jobs to abort their uploads and go back, then for BullMQ to close. */
const HAND_BACK_MS = 3000;
const CLOSE_MS = 1000;
const PING_MS = 1000;

/** Starts taking jobs. It does not wait for Redis, and handles no signal: call `close()` to stop it. */
export async function startWorker({ settings = loadSettings(), ...rest }: WorkerOptions = {}): Promise<ZipmillWorker> {
  checkCallbackSettings(settings);
  await sweepScratch(settings.ZIPMILL_TEMP_DIR);
  return new ZipmillWorker(settings, rest.stages ?? [], rest.logger ?? createLogger(settings));
}

export class ZipmillWorker extends EventEmitter<{ outcome: [JobOutcome] }> {
  readonly #redis: Connection;
  readonly #s3: S3Connection;
  readonly #workshop: Workshop;
  readonly #queues: Queue[];
  readonly #consumers: Worker[];
  readonly #running = new Map<Lease, Promise<unknown>>();
  readonly #stopping = new AbortController();
  readonly #timeUp = new AbortController();
  readonly #hungUp = new AbortController();
  #closing: Promise<void> | undefined;

  constructor(settings: Settings, stages: readonly CustomStage[], logger: Logger) {
    super();
    const address = queueAddress(settings);
    this.#redis = connect(address.redis, "patient", this.#hungUp.signal);
    this.#s3 = new S3Connection(settings);
    const options = bullOptions(this.#redis, address, settings);
    const shared = { connection: this.#redis, prefix: address.prefix };
    const callbacks = new Queue(callbackQueueName(address), shared);
    this.#queues = [new Queue(address.name, shared), callbacks];
    // Each running job and callback listens.
    setMaxListeners(0, this.#timeUp.signal);
    this.#workshop = {
      settings,
      logger,
      ledger: new Ledger(this.#redis, address),
      callbacks,
      suspects: new Suspects(settings.ZIPMILL_MAX_STALLS),
      pipeline: { settings, stages, s3: this.#s3, confineFiles: true },
      stopping: this.#stopping.signal,
      timeUp: this.#timeUp.signal,
    };

    const concurrency = settings.ZIPMILL_CONCURRENCY;
    const take = (job: Job, token = ""): Promise<never> => this.#take(job, token);
    const jobs = new Worker(address.name, take, { ...options, concurrency, skipLockRenewal: true });
    const courier = startCourier(callbackQueueName(address), options, this.#workshop);
    this.#consumers = courier ? [jobs, courier] : [jobs];

    const onError = logConnection(this.#redis, address, logger);
    for (const consumer of this.#consumers) consumer.on("error", onError);
    for (const queue of this.#queues) queue.on("error", onError);
    expireFinishedJobs(this.#queues, settings, this.#stopping.signal, onError);
    jobs.on("stalled", (jobId) => logger.warn({ jobId }, "job stalled"));
    jobs.once("ready", () => logger.info({ queue: address.name, concurrency }, "worker ready"));
  }

  get activeJobs(): number {
    return this.#running.size;
  }

  /** How many S3 requests have been sent again. */
  get s3Retries(): number {
    return this.#s3.retries;
  }

  /** Whether Redis answers, and the worker is not stopping. */
  async isReady(): Promise<boolean> {
    return !this.#closing && this.#redis.status === "ready" && succeedsWithin(PING_MS, this.#redis.ping());
  }

  /**
   * Takes no new job, lets those that are running go on for `ZIPMILL_SHUTDOWN_SECONDS`, and hands back the rest.
   * It resolves at most five seconds after that, whatever the state of Redis. `now` cuts the first wait short.
   */
  close({ now = false }: { now?: boolean } = {}): Promise<void> {
    this.#closing ??= this.#close();
    if (now) this.#timeUp.abort();
    return this.#closing;
  }

  async #take(job: Job, token: string): Promise<never> {
    const { ledger, settings, logger } = this.#workshop;
    const lease = new Lease(ledger, { jobId: String(job.id), token, ms: lockMs(settings) });
    const turn = processJob(job, token, lease, this.#workshop)
      .finally(() => this.#running.delete(lease))
      .then((outcome) => this.emit("outcome", outcome))
      .catch((error) => logger.error({ jobId: job.id, reason: messageOf(error) }, "an outcome listener threw"));
    this.#running.set(lease, turn);
    await turn;
    // This tells BullMQ that the job has been moved already.
    throw new WaitingError();
  }

  async #close(): Promise<void> {
    const { settings, logger } = this.#workshop;
    logger.info({ activeJobs: this.activeJobs }, "worker stopping");
    this.#stopping.abort();
    // BullMQ's `close` can wait for ever while Redis is away, and only then stops the timer that `pause` stops at once.
    const closed = Promise.all(this.#consumers.flatMap((consumer) => [consumer.pause(true), consumer.close()]));
    const idle = Promise.all(this.#running.values());

    await succeedsWithin(settings.ZIPMILL_SHUTDOWN_SECONDS * 1000, idle, this.#timeUp.signal);
    this.#timeUp.abort();
    await succeedsWithin(HAND_BACK_MS, idle);
    await succeedsWithin(CLOSE_MS, Promise.all([closed, ...this.#queues.map((queue) => queue.close())]));

    for (const lease of this.#running.keys()) lease.end("the worker stopped before it could hand the job back");
    this.#hungUp.abort();
    this.#redis.disconnect();
    this.#s3.close();
    logger.info("worker stopped");
  }
}
