// Loopback servers that stand between a worker and the test's own Redis, store or callback receiver.

import { once } from "node:events";
import { createServer as createHttpServer, type IncomingMessage, type RequestListener, request } from "node:http";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import { LOOPBACK } from "../../infra/local/daemon.ts";
import { services } from "../support/services.ts";
import { recorder } from "./harness.ts";

export async function serve(listener: RequestListener) {
  const server = createHttpServer(listener).listen(0, LOOPBACK);
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`;
}

/** The store, except that `rule` can hold a request for ever, or refuse it with a status. */
export async function s3Relay(rule: (request: IncomingMessage) => "hold" | number | false | undefined) {
  const held = recorder<IncomingMessage>();
  const { hostname, port } = new URL(services.env.AWS_ENDPOINT_URL);
  const url = await serve((incoming, response) => {
    const ruling = rule(incoming);
    if (ruling === "hold") return held.add(incoming);
    if (ruling) return void incoming.resume().on("end", () => response.writeHead(ruling).end());
    const { method, headers, url: path } = incoming;
    const onward = request({ hostname, port, method, headers, path }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    incoming.pipe(onward.on("error", () => response.destroy()));
  });
  return { env: { AWS_ENDPOINT_URL: url }, holding: (count = 1) => held.nth(() => true, count) };
}

/** Redis, until it is cut off: by `cut()`, or just before a command that `cutAt` matches. */
export async function redisRelay({ cutAt }: { cutAt?: RegExp } = {}) {
  const { hostname, port } = new URL(services.env.REDIS_URL);
  const sockets = new Set<Socket>();
  let open = true;
  const cut = () => {
    open = false;
    for (const socket of sockets) socket.destroy();
  };
  const server = createServer((near) => {
    if (!open) return void near.destroy();
    const far = connect(Number(port), hostname);
    for (const socket of [near, far]) {
      sockets.add(socket.setNoDelay().on("error", () => {}));
      socket.on("close", () => [near.destroy(), far.destroy(), sockets.delete(socket)]);
    }
    near.on("data", (bytes) => (cutAt?.test(bytes.toString("latin1")) ? cut() : far.write(bytes)));
    far.pipe(near);
  }).listen(0, LOOPBACK);
  await once(server, "listening");
  onTestFinished(() => {
    cut();
    server.close();
  });
  return {
    env: { REDIS_URL: `redis://${LOOPBACK}:${(server.address() as AddressInfo).port}` },
    cut,
    mend() {
      open = true;
    },
  };
}
