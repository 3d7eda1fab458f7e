import { randomUUID } from "node:crypto";
import { type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { startServer } from "../../src/http/server.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { services } from "../support/services.ts";

export const JOB = { source: "s3://inbox/a.zip", output: "s3://clean/a.zip" };

interface CallOptions {
  headers?: Record<string, string>;
  /** A string is sent as it is, and anything else as JSON. */
  body?: unknown;
}

/** A server in this process, on a queue of its own that no worker reads. */
export async function serve(env: Record<string, string> = {}) {
  const settings = loadSettings({ ...services.env, ZIPMILL_PORT: "0", ZIPMILL_QUEUE: randomUUID(), ...env });
  const log: string[] = [];
  const server = await startServer({ settings, logger: pino({ level: "debug" }, { write: (line) => log.push(line) }) });
  onTestFinished(server.close);

  /** Unlike fetch, node:http sends any Host, Origin and Sec-Fetch header that it is given. */
  function open(method: string, path: string, { headers, body }: CallOptions = {}) {
    const type = body === undefined ? {} : { "content-type": "application/json" };
    return new Promise<IncomingMessage>((resolve, reject) => {
      request(new URL(path, server.url), { method, headers: { ...type, ...headers }, agent: false }, resolve)
        .on("error", reject)
        .end(typeof body === "string" ? body : JSON.stringify(body));
    });
  }

  async function call(method: string, path: string, options?: CallOptions) {
    const response = await open(method, path, options);
    const content = await text(response);
    const isJson = content && response.headers["content-type"]?.startsWith("application/json");
    return { status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(content) : content };
  }

  return {
    ...server,
    settings,
    log,
    open,
    call,
    get: (path: string, headers?: Record<string, string>) => call("GET", path, { headers }),
    post: (path: string, body?: unknown, headers?: Record<string, string>) => call("POST", path, { body, headers }),
  };
}
