import { EventEmitter, once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { pipeline } from "node:stream";
import { startHttpServer } from "./http-server.ts";
import { services } from "./services.ts";

/** A way to the S3 server that holds the requests that fit until it is opened, to keep a job running meanwhile. */
export async function startGate(holds: (request: IncomingMessage) => unknown) {
  const events = new EventEmitter().setMaxListeners(0);
  let closed = true;

  const { url } = await startHttpServer(async (incoming, outgoing) => {
    if (closed && holds(incoming)) await once(events, "open");
    const { method, headers, url: path } = incoming;
    const onward = request(services.env.AWS_ENDPOINT_URL, { method, headers, path, agent: false }, (answer) => {
      pipeline(answer, outgoing.writeHead(answer.statusCode as number, answer.headers), () => {});
    });
    pipeline(incoming, onward, (error) => error && outgoing.destroy());
  });

  return {
    env: { AWS_ENDPOINT_URL: url },
    open() {
      closed = false;
      events.emit("open");
    },
  };
}
