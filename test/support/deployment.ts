import { randomUUID } from "node:crypto";
import { createBucket } from "./bucket.ts";
import { startZipmill } from "./cli.ts";

/** A `zipmill server` process with a queue and a bucket of its own, and the way to add workers to it. */
export async function deploy(settings: Record<string, string> = {}) {
  const token = randomUUID();
  const env = { ZIPMILL_QUEUE: randomUUID(), ZIPMILL_PORT: "0", ZIPMILL_TOKEN: token, ...settings };
  const server = startZipmill(["server"], { env });
  const [bucket, { url }] = await Promise.all([createBucket(), server.logged(({ msg }) => msg === "server listening")]);
  const headers = { authorization: `Bearer ${token}` };

  async function api(path: string, body?: unknown) {
    const post = { method: "POST", headers: { ...headers, "content-type": "application/json" } };
    const answer = await fetch(url + path, body === undefined ? { headers } : { ...post, body: JSON.stringify(body) });
    if (!answer.ok) throw new Error(`${path} answered ${answer.status}: ${await answer.text()}`);
    return answer.json();
  }

  async function addWorker(more: Record<string, string> = {}) {
    const worker = startZipmill(["worker"], { env: { ...env, ...more } });
    await worker.logged(({ msg }) => msg === "worker ready");
    return worker;
  }

  return { url: url as string, token, headers, env, server, bucket, api, addWorker };
}
