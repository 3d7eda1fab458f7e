import type { JobResult, Progress } from "../job/result.ts";
import { type Connection, keyOf, type QueueAddress } from "./redis.ts";
import { SCRIPTS } from "./scripts.ts";
import { failedReason, type Verdict } from "./verdict.ts";

/** A job as Redis has it, without its document. */
export interface JobRecord {
  id: string;
  name: string;
  state: "waiting" | "delayed" | "active" | "completed" | "failed";
  failedAttempts: number;
  createdAt: number;
  startedAt?: number | undefined;
  finishedAt?: number | undefined;
  progress?: Progress | undefined;
  result?: JobResult | undefined;
  failedReason?: string | undefined;
  verdict?: Verdict | undefined;
  cancelled?: boolean;
  owner?: string | undefined;
}

export interface Lock {
  jobId: string;
  token: string;
  ms: number;
}

/** What a worker learns of a job's past when it takes the job. */
export interface History {
  owner: string;
  failedAttempts: number;
  stalls: number;
  cancelled: boolean;
  verdict: Verdict | undefined;
  hasJournal: boolean;
}

/** What an attempt has to tell since it last did. */
export interface Report {
  progress?: Progress | undefined;
  lines: string[];
}

/** What others have asked of a running job. */
export interface Marks {
  cancelled: boolean;
}

type Field = string | null;
type ScriptName = keyof typeof SCRIPTS;
type WithScripts = Record<`zipmill:${ScriptName}`, (...args: (string | number)[]) => Promise<unknown>>;

/** The typed face of `scripts.ts`. A method that takes a lock gives `undefined` if the caller does not hold it. */
export class Ledger {
  readonly #redis: Connection;
  readonly #address: QueueAddress;

  constructor(redis: Connection, address: QueueAddress) {
    this.#redis = redis;
    this.#address = address;
    for (const [name, lua] of Object.entries(SCRIPTS)) redis.defineCommand(`zipmill:${name}`, { numberOfKeys: 1, lua });
  }

  async read(ids: readonly string[]): Promise<(JobRecord | undefined)[]> {
    if (ids.length === 0) return [];
    const replies = await this.#run<([] | RecordReply)[]>("read", ids);
    return ids.map((id, index) => {
      const reply = replies[index];
      return reply?.length ? parseRecord(id, reply) : undefined;
    });
  }

  /** The job's document, as it was written. */
  async document(id: string): Promise<unknown> {
    return parseJson(await this.#redis.hget(keyOf(this.#address, id), "data"));
  }

  /** `marked`: a worker will end the job. `claimed`: it left nothing to undo, and the caller now holds its lock. */
  cancel({ jobId, token, ms }: Lock): Promise<"unknown" | "completed" | "failed" | "marked" | "claimed"> {
    return this.#run("cancel", [jobId, token, ms]);
  }

  async begin(lock: Lock, newOwner: string): Promise<History | undefined> {
    const reply = await this.#asHolder<[number, [string, ...Field[]]]>("begin", lock, newOwner);
    if (!reply) return undefined;
    const [journals, [owner, failedAttempts, stalls, cancel, verdict]] = reply;
    return {
      owner,
      failedAttempts: Number(failedAttempts),
      stalls: Number(stalls),
      cancelled: Boolean(cancel),
      verdict: parseJson(verdict),
      hasJournal: journals === 1,
    };
  }

  async beat(lock: Lock, report: Report): Promise<Marks | undefined> {
    return parseMarks(await this.#asHolder("beat", lock, ...encodeReport(report)));
  }

  async seal(lock: Lock, report: Report, verdict: Verdict): Promise<{ hasJournal: boolean } | undefined> {
    const witness = verdict.error
      ? ["failedReason", failedReason(verdict.error)]
      : ["returnvalue", JSON.stringify(verdict.result)];
    const args = [...encodeReport(report), JSON.stringify(verdict), ...witness];
    const journals = await this.#asHolder<number>("seal", lock, ...args);
    return journals === undefined ? undefined : { hasJournal: journals === 1 };
  }

  async notes(lock: Lock): Promise<Record<string, string> | undefined> {
    const flat = await this.#asHolder<string[]>("notes", lock);
    return flat && Object.fromEntries(flat.flatMap((key, index) => (index % 2 ? [] : [[key, flat[index + 1] ?? ""]])));
  }

  async note(lock: Lock, key: string, value: string): Promise<Marks | undefined> {
    return parseMarks(await this.#asHolder("note", lock, key, value));
  }

  dropNote(lock: Lock, key: string): Promise<number | undefined> {
    return this.#asHolder("dropNote", lock, key);
  }

  dropJournal(lock: Lock, report: Report): Promise<number | undefined> {
    return this.#asHolder("dropJournal", lock, ...encodeReport(report));
  }

  async #asHolder<Reply>(name: ScriptName, { jobId, token, ms }: Lock, ...args: string[]): Promise<Reply | undefined> {
    return (await this.#run<Reply | null>(name, [jobId, token, ms, ...args])) ?? undefined;
  }

  #run<Reply>(name: ScriptName, args: readonly (string | number)[]): Promise<Reply> {
    const redis = this.#redis as Connection & WithScripts;
    return redis[`zipmill:${name}`](keyOf(this.#address, ""), ...args) as Promise<Reply>;
  }
}

type RecordReply = [state: JobRecord["state"], retried: number, fields: Field[]];

function parseRecord(id: string, [state, retried, fields]: RecordReply): JobRecord {
  const [name, created, started, finished, failedAttempts, progress, result, reason, verdict, cancel, owner] = fields;
  const fresh = { id, name: name ?? "", state, failedAttempts: 0, createdAt: Number(created) };
  if (retried) return fresh;
  return {
    ...fresh,
    failedAttempts: Number(failedAttempts),
    startedAt: started ? Number(started) : undefined,
    finishedAt: finished ? Number(finished) : undefined,
    // BullMQ in other languages starts a job's progress at 0.
    progress: parseJson<Progress>(progress) || undefined,
    result: parseJson(result),
    failedReason: reason ?? undefined,
    verdict: parseJson(verdict),
    cancelled: Boolean(cancel),
    owner: owner ?? undefined,
  };
}

function parseMarks(cancel: number | undefined): Marks | undefined {
  return cancel === undefined ? undefined : { cancelled: cancel === 1 };
}

function parseJson<Value>(text: Field | undefined): Value | undefined {
  return text ? JSON.parse(text) : undefined;
}

function encodeReport({ progress, lines }: Report): [string, string] {
  return [progress ? JSON.stringify(progress) : "", lines.join("\n")];
}
