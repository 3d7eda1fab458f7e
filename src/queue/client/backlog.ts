import { z } from "zod";
import { type Connection, keyOf, type QueueAddress } from "../redis.ts";
import { JOB_STATES, type JobState } from "../status.ts";

export const listOptionsSchema = z.object({
  state: z.enum(JOB_STATES).optional().describe("By default, all: active, waiting, delayed, failed, then completed."),
  offset: z.int().min(0).default(0),
  limit: z.int().min(1).max(1000).default(50),
});

export type ListOptions = z.input<typeof listOptionsSchema>;
export type JobCounts = Record<JobState, number>;

/** One of BullMQ's collections of ids. A list's oldest id is at its right end. */
interface Shelf {
  key: string;
  state: JobState;
  kind: "list" | "lowestFirst" | "highestFirst";
}

/** In the order of a listing: jobs to come as they will run, and finished ones newest first. */
const SHELVES: readonly Shelf[] = [
  { key: "active", state: "active", kind: "list" },
  { key: "wait", state: "waiting", kind: "list" },
  { key: "prioritized", state: "waiting", kind: "lowestFirst" },
  { key: "waiting-children", state: "waiting", kind: "lowestFirst" },
  { key: "delayed", state: "delayed", kind: "lowestFirst" },
  { key: "failed", state: "failed", kind: "highestFirst" },
  { key: "completed", state: "completed", kind: "highestFirst" },
];

/** Reads the queue as a whole, in zipmill's five states. */
export class Backlog {
  readonly #redis: Connection;
  readonly #address: QueueAddress;

  constructor(redis: Connection, address: QueueAddress) {
    this.#redis = redis;
    this.#address = address;
  }

  async counts(): Promise<JobCounts> {
    const counts = { waiting: 0, delayed: 0, active: 0, completed: 0, failed: 0 };
    for (const { state, size } of await this.#measure(SHELVES)) counts[state] += size;
    return counts;
  }

  async page({ state, offset, limit }: z.output<typeof listOptionsSchema>): Promise<{ ids: string[]; total: number }> {
    const ranges: Promise<string[]>[] = [];
    let total = 0;
    for (const shelf of await this.#measure(SHELVES.filter((shelf) => !state || shelf.state === state))) {
      const first = Math.max(offset - total, 0);
      const last = Math.min(offset + limit - total, shelf.size) - 1;
      if (first <= last) ranges.push(this.#range(shelf, first, last));
      total += shelf.size;
    }
    return { ids: [...new Set((await Promise.all(ranges)).flat())], total };
  }

  /**
   * Since when the oldest of the jobs at the head of each line has been ready to run. Prioritised jobs are not in
   * order of age, so this looks at the most urgent of them and at the first of the least urgent, which starves first.
   */
  async oldestWaitingSince(): Promise<number | undefined> {
    const prioritized = keyOf(this.#address, "prioritized");
    const [plain, urgent, [last]] = await Promise.all([
      this.#redis.lrange(keyOf(this.#address, "wait"), -1, -1),
      this.#redis.zrange(prioritized, 0, "0"),
      this.#redis.zrevrange(prioritized, 0, 0),
    ]);
    // A job's score is its priority times 2^32, plus a counter.
    const lowest = last && Number(await this.#redis.hget(keyOf(this.#address, last), "priority")) * 2 ** 32;
    const starving = lowest ? await this.#redis.zrangebyscore(prioritized, lowest, "+inf", "LIMIT", 0, 1) : [];
    const times = await Promise.all([...plain, ...urgent, ...starving].map((id) => this.#readySince(id)));
    const known = times.filter(Boolean);
    return known.length > 0 ? Math.min(...known) : undefined;
  }

  async #readySince(id: string): Promise<number> {
    const [created, started, options] = await this.#redis.hmget(
      keyOf(this.#address, id),
      "timestamp",
      "processedOn",
      "opts",
    );
    // Time spent delayed on purpose, or in an earlier attempt's wait, is not time spent waiting for a worker.
    return Number(started) || Number(created) + (JSON.parse(options ?? "{}").delay ?? 0);
  }

  #measure(shelves: readonly Shelf[]): Promise<(Shelf & { size: number })[]> {
    return Promise.all(
      shelves.map(async (shelf) => {
        const key = keyOf(this.#address, shelf.key);
        return { ...shelf, size: await (shelf.kind === "list" ? this.#redis.llen(key) : this.#redis.zcard(key)) };
      }),
    );
  }

  async #range({ key: suffix, kind }: Shelf, first: number, last: number): Promise<string[]> {
    const key = keyOf(this.#address, suffix);
    if (kind === "list") return (await this.#redis.lrange(key, -last - 1, -first - 1)).reverse();
    return kind === "lowestFirst" ? this.#redis.zrange(key, first, `${last}`) : this.#redis.zrevrange(key, first, last);
  }
}
