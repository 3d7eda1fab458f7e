import { randomUUID } from "node:crypto";
import { readdir } from "node:fs/promises";
import { test as base, expect, onTestFinished, vi } from "vitest";
import { createClient, type JobInput, type JobStatus, type SubmitOptions } from "../../src/client.ts";
import { createBucket } from "../support/bucket.ts";
import { startZipmill, zipmill } from "../support/cli.ts";
import { startFaultProxy } from "../support/fault-proxy.ts";
import type { Match } from "../support/fault-proxy-request.ts";
import { tempFolder } from "../support/folders.ts";
import { needs } from "../support/programs.ts";
import { needsRealServices, services } from "../support/services.ts";
import { auditDelivery, keysOf, type Promised } from "./audit.ts";
import type { Sample } from "./samples.ts";

type Env = Record<string, string>;
type OutputOptions = Omit<Exclude<JobInput["output"], string | undefined>, "url">;
export type Scene = Awaited<ReturnType<typeof setScene>>;
type Worker = Awaited<ReturnType<typeof startWorker>>;

export const ALWAYS = { times: Number.POSITIVE_INFINITY };

/** A test with a `scene`, which must be left with no open upload, temporary file or held socket. */
export const test = base.extend<{ scene: Scene }>({
  async scene({ skip }, use) {
    needsRealServices({ skip });
    needs({ skip }, "bsdtar", "age");
    const scene = await setScene();
    await use(scene);
    await scene.expectTidy();
  },
});

/** Starts a worker, and kills it at a request. That request goes no further, so "reply" is just after the store acts. */
export async function killAt(scene: Scene, match: Match, when: { at?: "reply" } = {}) {
  const held = scene.proxy.hold(match, when);
  const worker = await scene.startWorker();
  await held.reached;
  await worker.end("SIGKILL");
}

/** A queue and two buckets of the test's own. Workers reach the store through `proxy`, and the test goes round it. */
async function setScene() {
  const [inbox, outbox, temp] = await Promise.all([createBucket(), createBucket(), tempFolder()]);
  const proxy = await startFaultProxy(services.env.AWS_ENDPOINT_URL, { aws: true });
  const env = {
    AWS_ENDPOINT_URL: proxy.url,
    ZIPMILL_QUEUE: randomUUID(),
    ZIPMILL_TEMP_DIR: temp,
    ZIPMILL_LOCK_SECONDS: "3",
    ZIPMILL_BACKOFF_SECONDS: "0.05",
  };
  const client = createClient({ queue: env.ZIPMILL_QUEUE, timeoutMs: 30_000 });
  onTestFinished(async () => void (await Promise.all([client.close(), proxy.close()])));
  const workers: Worker[] = [];

  /** The job's last status. */
  async function ended({ id }: { id: string }) {
    await client.wait(id).catch(() => {});
    return client.status(id);
  }

  return {
    inbox,
    outbox,
    proxy,
    client,
    env,
    ended,
    zipmill: (...args: string[]) => zipmill(args, { env }),

    async startWorker(own: Env = {}) {
      const worker = await startWorker({ ...env, ...own });
      workers.push(worker);
      return worker;
    },

    /** Stores the sample as `source`, and enqueues a job that writes it to the key or prefix `output`. */
    async submit(
      { zip, files }: Sample,
      output: string,
      { source = `${randomUUID()}.zip`, identity, rules, options, ...settings }: Submission = {},
    ) {
      await inbox.put(source, zip);
      const job = { ...rules, source: inbox.url(source), output: { ...settings, url: outbox.url(output) } };
      const { id } = await client.submit(job, options);
      return { id, output, files, identity };
    },

    /** The job completes, and the bucket holds its output, a manifest that agrees, and nothing else. */
    async expectDelivered(job: Promised & { id: string }, status: Partial<JobStatus> = {}) {
      const last = await ended(job);
      expect(last.error).toBeUndefined();
      expect(last).toMatchObject(status);
      expect(await auditDelivery(outbox.get, job, last)).toEqual([]);
      expect(await outbox.keys()).toEqual(keysOf(job).sort());
    },

    /** The job fails with the code, and the bucket holds these keys alone. Gives the error's message. */
    async expectFailed(job: { id: string }, code: string, keys: string[] = []) {
      const { error } = await ended(job);
      expect(error).toMatchObject({ code });
      expect(await outbox.keys()).toEqual(keys);
      return error?.message;
    },

    async expectTidy() {
      expect(await outbox.openUploads(), "open uploads").toEqual([]);
      expect(await readdir(temp), "temporary files").toEqual([]);
      for (const worker of workers.filter(({ isAlive }) => isAlive())) {
        // Far short of ZIPMILL_S3_TIMEOUT_SECONDS, which would free a socket that had been forgotten.
        await vi.waitFor(async () => expect(await worker.holdings(), "held").toEqual([]), { timeout: 8000 });
        expect((await worker.end("SIGKILL")).stderr, "warnings").toBe("");
      }
    },
  };
}

interface Submission extends OutputOptions {
  source?: string;
  identity?: string;
  rules?: Partial<JobInput>;
  options?: SubmitOptions;
}

async function startWorker(env: Env) {
  const NODE_OPTIONS = `--import ${new URL("holdings-preload.js", import.meta.url)} ${env.NODE_OPTIONS ?? ""}`;
  const worker = startZipmill(["worker"], { env: { ...env, NODE_OPTIONS } });
  let expected = true;
  const says = (msg: string, from = 0) =>
    worker.logged((line) => line.msg === msg && worker.lines.indexOf(line) >= from);
  await says("worker ready");
  return {
    ...worker,
    says,
    /** Unless the test has ended it, so that a worker that crashes fails the last check. */
    isAlive: () => expected,
    /** Sends the signal, if there is one, and waits for the process to end. */
    end(signal?: NodeJS.Signals) {
      expected = false;
      if (signal) worker.kill(signal);
      return worker.exited;
    },
    /** Its unfinished requests and open temporary files. */
    async holdings(): Promise<string[]> {
      const answer = says("holdings", worker.lines.length);
      worker.kill("SIGUSR2");
      return (await answer).held;
    },
  };
}
