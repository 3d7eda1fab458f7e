import { setTimeout as sleep } from "node:timers/promises";
import { type JobStatus, QueueError, type ZipmillClient } from "../../src/client.ts";
import { OLD_CONTENT, type Planned } from "./plan.ts";
import { type Bucket, inBatches } from "./store.ts";

/** Enough to keep every replica busy, and few enough that submitting, too, meets the outages. */
const IN_QUEUE = 16;

export async function storeSources(plan: Planned[], inbox: Bucket, outbox: Bucket) {
  await inBatches(plan, 8, async ({ id, source, occupied, output }) => {
    if (source) await inbox.put(`${id}.zip`, source());
    if (occupied) await outbox.put(output, OLD_CONTENT);
  });
}

/** Submits each job and waits for its end, as a producer should: under its own id, and again while Redis is away. */
export async function produce(client: ZipmillClient, plan: Planned[], buckets: [Bucket, Bucket], signal: AbortSignal) {
  const [inbox, outbox] = buckets;
  const rest = plan.values();

  async function persistently(ask: () => Promise<unknown>) {
    while (!signal.aborted) {
      const error = await ask().then(
        () => undefined,
        (thrown) => thrown,
      );
      if (!error || signal.aborted) return;
      if (!(error instanceof QueueError)) throw error;
      // A job that Redis has lost is for the check to find, and a cancel may come too late.
      if (error.code !== "QUEUE_UNAVAILABLE") return;
      await sleep(200);
    }
  }

  async function follow({ id, cancelled }: Planned) {
    const isUnderWay = ({ state, cancelling }: JobStatus) => state === "active" && !cancelling;
    for await (const status of client.watch(id, { signal })) {
      if (cancelled && isUnderWay(status)) await persistently(() => client.cancel(id));
    }
  }

  async function work() {
    for (const planned of rest) {
      const { id, rules, output, outputOptions } = planned;
      const job = { ...rules, source: inbox.url(`${id}.zip`), output: { ...outputOptions, url: outbox.url(output) } };
      await persistently(() => client.submit(job, { id }));
      await persistently(() => follow(planned));
    }
  }
  await Promise.all(Array.from({ length: IN_QUEUE }, work));
}
