import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { createClient } from "../../src/client.ts";
import { eventData } from "../support/events.ts";
import { JOB, serve } from "./serve.ts";

async function watching() {
  const server = await serve();
  await server.post("/v1/jobs?id=a", JOB);
  const stream = await server.open("GET", "/v1/jobs/a/events");
  return { server, stream };
}

test("a stream gives the status now and at each change, and ends with the job", async () => {
  const { server, stream } = await watching();
  await server.post("/v1/jobs/a/cancel");
  const events = eventData(await text(stream));

  expect(stream.headers["content-type"]).toMatch(/^text\/event-stream/);
  expect(events[0]).toMatchObject({ id: "a", state: "waiting" });
  expect(events.at(-1)).toMatchObject({ state: "failed", error: { code: "CANCELLED" } });
});

test("a job that has ended gives one event, and an EventSource that comes back is told to stop", async () => {
  const { server } = await watching();
  await server.post("/v1/jobs/a/cancel");

  const { body } = await server.get("/v1/jobs/a/events");
  expect(eventData(body)).toMatchObject([{ state: "failed" }]);
  const [, id = ""] = /^id: (.+)$/m.exec(body) ?? [];
  expect((await server.get("/v1/jobs/a/events", { "last-event-id": id })).status).toBe(204);
});

test("a job that is removed ends its stream with an error", async () => {
  const { server, stream } = await watching();
  const client = createClient({ settings: server.settings });
  onTestFinished(() => client.close());
  await client.ping();
  await client.queues.jobs.remove("a");

  expect(await text(stream)).toMatch(/event: error\ndata: \{"error":\{"code":"UNKNOWN_JOB"/);
});

test("a server that closes ends its streams cleanly", async () => {
  const { server, stream } = await watching();
  const [content] = await Promise.all([text(stream), server.close()]);
  expect([stream.complete, eventData(content)]).toMatchObject([true, [{ state: "waiting" }]]);
});

test("a server holds 1,000 streams, and a reader who leaves frees a place", async () => {
  const { server, stream } = await watching();
  const open = () => server.open("GET", "/v1/jobs/a/events");
  for (let count = 1; count < 1000; count += 37) {
    const batch = await Promise.all(Array.from({ length: 37 }, open));
    expect(new Set(batch.map(({ statusCode }) => statusCode))).toEqual(new Set([200]));
  }

  const refusal = await server.get("/v1/jobs/a/events");
  expect(refusal).toMatchObject({ status: 429, body: { error: { code: "TOO_MANY_STREAMS" } } });
  await once(stream.socket.destroy(), "close");
  await expect.poll(async () => (await open()).statusCode).toBe(200);
});
