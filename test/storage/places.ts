import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { type Location, locate, under } from "../../src/job/location.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { Journal, type JournalStore } from "../../src/storage/journal.ts";
import { openStores } from "../../src/storage/stores.ts";
import { createBucket } from "../support/bucket.ts";
import { startFaultProxy } from "../support/fault-proxy.ts";
import { tempFolder } from "../support/folders.ts";
import { services } from "../support/services.ts";

/** Each kind of store, with a way in for the test that is not the store's. */
export const PLACES = {
  async file() {
    const folder = await tempFolder();
    return {
      ...attemptsAt(locate(`file://${folder}/`)),
      get: (name: string) => readFile(join(folder, name)),
      async put(name: string, content: string | Buffer) {
        await mkdir(dirname(join(folder, name)), { recursive: true });
        await writeFile(join(folder, name), content);
      },
      unfinished: async () =>
        (await readdir(folder, { recursive: true })).filter((name) => name.endsWith(".tmp")).length,
    };
  },

  /** Behind the rules of AWS, since no local server honours every condition. */
  async s3() {
    const bucket = await createBucket();
    const proxy = await startFaultProxy(services.env.AWS_ENDPOINT_URL, { aws: true });
    onTestFinished(proxy.close);
    const succeeded = (operation: "begin" | "complete" | "abort") =>
      proxy.seen(operation).filter(({ status = 500 }) => status < 300).length;
    return {
      ...attemptsAt(locate(bucket.url()), { AWS_ENDPOINT_URL: proxy.url }),
      get: bucket.get,
      put: bucket.put,
      // The embedded server lists uploads wrongly.
      unfinished: async () => succeeded("begin") - succeeded("complete") - succeeded("abort"),
    };
  },
};

function attemptsAt(root: Location, env = {}) {
  const settings = loadSettings({ ...services.env, ...env });
  return {
    at: (name: string) => under(root, name),
    /** The store as one attempt sees it. Attempts that are given the same `notes` are of the same job. */
    async attempt(notes: Record<string, string> = {}, signal?: AbortSignal) {
      const stores = await openStores([root], { settings, signal, journal: await Journal.load(keptIn(notes)) });
      onTestFinished(stores.close);
      return stores.of(root);
    },
  };
}

function keptIn(notes: Record<string, string>): JournalStore {
  return {
    load: async () => notes,
    set: async (key, value) => void Reflect.set(notes, key, value),
    delete: async (key) => void Reflect.deleteProperty(notes, key),
  };
}
