import { setTimeout as sleep } from "node:timers/promises";
import type { S3Client } from "@aws-sdk/client-s3";
import type { Location } from "../../job/location.ts";
import type { S3Connection } from "./connection.ts";
import { type Action, explain, isPassing } from "./failure.ts";

/** With the pauses below, about three seconds of trying. Longer outages are for the queue's retries. */
const TRIES = 7;
const FIRST_PAUSE_MS = 60;

type Send<Answer> = (client: S3Client, options: { abortSignal?: AbortSignal }) => Promise<Answer>;

/** Sends one attempt's requests. */
export class Requests {
  readonly #connection: S3Connection;
  readonly #signal: AbortSignal | undefined;

  constructor(connection: S3Connection, signal?: AbortSignal) {
    this.#connection = connection;
    this.#signal = signal;
  }

  /** The same, but deaf to the job's signal: for cleaning up. */
  get unstoppable(): Requests {
    return new Requests(this.#connection);
  }

  /** Repeats `send`, the reading of a body included, through passing faults. What it throws is then given a code. */
  async send<Answer>(action: Action, location: Location, send: Send<Answer>): Promise<Answer> {
    const signal = this.#signal;
    for (let tried = 1; ; tried++) {
      signal?.throwIfAborted();
      try {
        return await send(this.#connection.client, { abortSignal: signal });
      } catch (error) {
        signal?.throwIfAborted();
        if (tried === TRIES || !isPassing(error)) throw explain(error, action, location);
      }
      this.#connection.retries++;
      await sleep(FIRST_PAUSE_MS * 2 ** (tried - 1) * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => {});
    }
  }
}

export function addressOf({ bucket, key }: Location): { Bucket: string; Key: string } {
  return { Bucket: bucket, Key: key };
}
