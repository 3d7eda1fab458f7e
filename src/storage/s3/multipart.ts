import { randomUUID } from "node:crypto";
import {
  AbortMultipartUploadCommand,
  CreateMultipartUploadCommand,
  type CreateMultipartUploadCommandInput,
  ListMultipartUploadsCommand,
  ListPartsCommand,
} from "@aws-sdk/client-s3";
import type { ZipmillError } from "../../job/errors.ts";
import type { Location } from "../../job/location.ts";
import type { Journal } from "../journal.ts";
import { statusOf } from "./failure.ts";
import { addressOf, type Requests } from "./request.ts";

const NOTE = "s3-upload:";
const CLOCK_SKEW_MS = 10_000;

/** Written before an upload is asked for, and again when its id is known. */
interface UploadNote {
  location: Location;
  uploadId?: string;
  /** When an upload may have been created whose id never reached the journal. */
  unanswered: number[];
}

/** Begins and ends multipart uploads, so that the journal knows of every one that is open. */
export class MultipartLedger {
  readonly #requests: Requests;
  readonly #journal: Journal;

  constructor(requests: Requests, journal: Journal) {
    this.#requests = requests;
    this.#journal = journal;
  }

  newEntry(): string {
    return NOTE + randomUUID();
  }

  /** The signal does not cut off a request in flight, or a cancelled job could not learn what to abort. */
  async begin(entry: string, location: Location, input: CreateMultipartUploadCommandInput): Promise<string> {
    const asked: number[] = [];
    const { UploadId: uploadId = "" } = await this.#requests
      .send("write", location, async (client) => {
        asked.push(Date.now());
        await this.#journal.set(entry, { location, unanswered: asked } satisfies UploadNote);
        return client.send(new CreateMultipartUploadCommand(input)).catch((error: unknown) => {
          // A refusal is an answer: nothing was created.
          if (Math.floor((statusOf(error) ?? 0) / 100) === 4) asked.pop();
          throw error;
        });
      })
      .catch(async (error: unknown) => {
        if (asked.length === 0) await this.#journal.delete(entry);
        throw error;
      });
    await this.#journal.set(entry, { location, uploadId, unanswered: asked.slice(0, -1) } satisfies UploadNote);
    return uploadId;
  }

  /** Aborts whatever the entry still has open, and forgets it. */
  async end(entry: string, { completed }: { completed: boolean }): Promise<void> {
    const note = this.#journal.get<UploadNote>(entry);
    if (!note) return;
    if (note.uploadId && !completed) await this.#abort(note.location, note.uploadId);
    for (const uploadId of await this.#strays(note)) await this.#abort(note.location, uploadId);
    await this.#journal.delete(entry);
  }

  async endAll(): Promise<void> {
    for (const entry of this.#journal.keys(NOTE)) await this.end(entry, { completed: false });
  }

  #abort(location: Location, uploadId: string): Promise<unknown> {
    return this.#requests.unstoppable.send("abort an upload to", location, (client) =>
      client.send(new AbortMultipartUploadCommand({ ...addressOf(location), UploadId: uploadId })).catch(ifGone),
    );
  }

  /**
   * S3 does not say who began an upload. One whose id we never learned is known by three marks: our key, the moment
   * when we asked, and no parts. Another job's upload has a part almost at once.
   */
  async #strays({ location, unanswered }: UploadNote): Promise<string[]> {
    if (unanswered.length === 0) return [];
    const search = this.#requests.unstoppable.send("list the uploads to", location, async (client) => {
      const listing = new ListMultipartUploadsCommand({ Bucket: location.bucket, Prefix: location.key });
      const strays: string[] = [];
      for (const { Key, UploadId, Initiated } of (await client.send(listing).catch(ifGone))?.Uploads ?? []) {
        const timely = unanswered.some((asked) => Math.abs(Number(Initiated) - asked) < CLOCK_SKEW_MS);
        if (Key !== location.key || !UploadId || !timely) continue;
        const parts = new ListPartsCommand({ ...addressOf(location), UploadId, MaxParts: 1 });
        if (!(await client.send(parts).catch(ifGone))?.Parts?.length) strays.push(UploadId);
      }
      return strays;
    });
    // An upload without parts costs nothing, so being forbidden to look for one is no reason to fail a job.
    return search.catch((error: ZipmillError) => (error.retryable ? Promise.reject(error) : []));
  }
}

function ifGone(error: unknown): undefined {
  if (statusOf(error) === 404) return undefined;
  throw error;
}
