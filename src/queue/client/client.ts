import { isDeepStrictEqual } from "node:util";
import { ErrorCode as BullErrorCode, Queue } from "bullmq";
import { ZipmillError } from "../../job/errors.ts";
import { explainIssues } from "../../job/fields.ts";
import { quote } from "../../job/quote.ts";
import type { JobResult } from "../../job/result.ts";
import type { JobInput } from "../../job/schema.ts";
import type { Settings } from "../../settings/settings.ts";
import { type Callback, callbackQueueName } from "../callbacks/outbox.ts";
import { Ledger } from "../ledger.ts";
import { queueAddress } from "../redis.ts";
import { type JobStatus, statusOf } from "../status.ts";
import { Backlog, type JobCounts, type ListOptions, listOptionsSchema } from "./backlog.ts";
import { cancelJob } from "./cancel.ts";
import { Changes } from "./changes.ts";
import { QueueError, unknownJob, wrongState } from "./errors.ts";
import { Link } from "./link.ts";
import { prepareSubmission, type Submission, type SubmitOptions } from "./submission.ts";
import { watchJob } from "./watch.ts";

export interface JobPage {
  jobs: JobStatus[];
  /** How many jobs there are on all pages. */
  total: number;
  offset: number;
  limit: number;
}

export interface WatchOptions {
  /** Stops the watching, with the signal's reason. The job goes on. */
  signal?: AbortSignal | undefined;
}

export interface WaitOptions extends WatchOptions {
  onProgress?(progress: JobStatus["progress"], status: JobStatus): void;
}

/** So that no one request holds Redis, or outlasts the timeout. */
const BATCH = 250;

/** A producer's side of the queue. While Redis is down, each method rejects quickly with `QUEUE_UNAVAILABLE`. */
export class ZipmillClient {
  /** BullMQ's own handles, for a dashboard. */
  readonly queues: { readonly jobs: Queue; readonly callbacks: Queue<Callback> };
  readonly #link: Link;
  readonly #ledger: Ledger;
  readonly #backlog: Backlog;
  readonly #changes: Changes;
  readonly #settings: Settings;
  #closed = false;

  constructor(settings: Settings, timeoutMs: number) {
    const address = queueAddress(settings);
    this.#link = new Link(address.redis, timeoutMs);
    this.#ledger = new Ledger(this.#link.redis, address);
    this.#backlog = new Backlog(this.#link.redis, address);
    this.#changes = new Changes(address);
    this.#settings = settings;
    // A queue whose first exchange with Redis fails is broken for good, so it is told to have none.
    const lazily = { skipWaitingForReady: true, skipVersionCheck: true, skipMetasUpdate: true };
    const options = { connection: this.#link.redis, prefix: address.prefix, ...lazily };
    this.queues = { jobs: new Queue(address.name, options), callbacks: new Queue(callbackQueueName(address), options) };
    // The link hears the same errors, and gives them to whoever asks it for something.
    for (const queue of Object.values<Queue>(this.queues)) queue.on("error", () => {});
  }

  /** Checks the job, and enqueues it as it was written. Rejects with `INVALID_JOB` or `ID_CONFLICT`. */
  async submit(job: JobInput, options: SubmitOptions = {}): Promise<JobStatus> {
    const submission = prepareSubmission(job, options, this.#settings);
    await this.#link.ask(() => this.queues.jobs.add(submission.name, submission.data, submission.opts));
    return this.#accepted(submission);
  }

  /** Enqueues none of the jobs unless all are valid. The statuses are in the jobs' order. */
  async submitBulk(jobs: readonly ({ job: JobInput } & SubmitOptions)[]): Promise<JobStatus[]> {
    const submissions = jobs.map(({ job, ...options }, index) => {
      try {
        return prepareSubmission(job, options, this.#settings);
      } catch (error) {
        const { code, message } = ZipmillError.from(error);
        throw new ZipmillError(code, `jobs[${index}]: ${message}`);
      }
    });
    const statuses: JobStatus[] = [];
    for (let start = 0; start < submissions.length; start += BATCH) {
      const batch = submissions.slice(start, start + BATCH);
      await this.#link.ask(() => this.queues.jobs.addBulk(batch));
      statuses.push(...(await Promise.all(batch.map((submission) => this.#accepted(submission)))));
    }
    return statuses;
  }

  async status(id: string): Promise<JobStatus> {
    const [record] = await this.#link.ask(() => this.#ledger.read([id]));
    if (!record) throw unknownJob(id);
    return statusOf(record);
  }

  async list(options: ListOptions = {}): Promise<JobPage> {
    const { data: query, error } = listOptionsSchema.safeParse(options);
    if (error) throw new RangeError(explainIssues(error.issues).join("; "));
    const { ids, total } = await this.#link.ask(() => this.#backlog.page(query));
    const records = await this.#link.ask(() => this.#ledger.read(ids));
    // A job may have moved on between the two requests.
    const jobs = records.flatMap((job) => (job && job.state === (query.state ?? job.state) ? statusOf(job) : []));
    return { jobs, total, offset: query.offset, limit: query.limit };
  }

  /** The job's status now and after each change, until it has ended. */
  watch(id: string, { signal }: WatchOptions = {}): AsyncGenerator<JobStatus, void> {
    return watchJob(
      { read: () => this.status(id), listen: (touch) => this.#changes.listen(id, touch), closed: () => this.#closed },
      signal,
    );
  }

  /** Resolves with the job's result, or rejects with its `ZipmillError`. */
  async wait(id: string, { onProgress, signal }: WaitOptions = {}): Promise<JobResult> {
    for await (const status of this.watch(id, { signal })) {
      onProgress?.(status.progress, status);
      if (status.result) return status.result;
      if (status.error) throw new ZipmillError(status.error.code, status.error.message, status.error);
    }
    throw new ZipmillError("INTERNAL", `The job ${quote(id)} was ended by something other than a zipmill worker.`);
  }

  /** A running job takes a moment to stop, during which its status says `cancelling`. */
  async cancel(id: string): Promise<JobStatus> {
    await this.#link.ask(() => cancelJob({ ...this.queues, ledger: this.#ledger }, id));
    return this.status(id);
  }

  /** Runs a failed job again, with a full set of attempts. */
  async retry(id: string): Promise<JobStatus> {
    const { state } = await this.status(id);
    const rule = "only a failed job can be retried";
    if (state !== "failed") throw wrongState(id, state, rule);
    await this.#link.ask(async () => {
      const job = await this.queues.jobs.getJob(id);
      await job?.retry("failed").catch((error: Error & { code?: unknown }) => {
        throw error.code === BullErrorCode.JobNotInState ? wrongState(id, "already being retried", rule) : error;
      });
    });
    return this.status(id);
  }

  /** `waiting` includes the jobs that have a priority. */
  counts(): Promise<JobCounts> {
    return this.#link.ask(() => this.#backlog.counts());
  }

  /** For how long the oldest waiting job has been ready to run; 0 if none waits. */
  async oldestWaitingSeconds(): Promise<number> {
    const since = await this.#link.ask(() => this.#backlog.oldestWaitingSince());
    return since === undefined ? 0 : Math.max(0, Date.now() - since) / 1000;
  }

  async ping(): Promise<void> {
    await this.#link.ask((redis) => redis.ping());
  }

  /** Watches that are still going reject. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.queues.jobs.close(), this.queues.callbacks.close()]);
    this.#link.close();
    this.#changes.close();
  }

  /** BullMQ silently adds nothing for an id that it has, so a chosen id calls for a look at what is there. */
  async #accepted({ name, data, opts, namedBy }: Submission): Promise<JobStatus> {
    const { jobId: id, timestamp: createdAt, delay } = opts;
    if (!namedBy) return statusOf({ id, name, state: delay ? "delayed" : "waiting", failedAttempts: 0, createdAt });
    const [status, stored] = await Promise.all([this.status(id), this.#link.ask(() => this.#ledger.document(id))]);
    if (isDeepStrictEqual(stored, JSON.parse(JSON.stringify(data)))) return status;
    throw new QueueError(
      "ID_CONFLICT",
      `This ${namedBy} belongs to a different job, ${quote(id)}. Send that job unchanged, or use a new ${namedBy}.`,
    );
  }
}
