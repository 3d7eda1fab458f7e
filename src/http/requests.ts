import type { FastifyInstance } from "fastify";
import { Counter, type Registry } from "prom-client";

/** Counts and logs each request by its route. The URL stays out of both, as it is the caller's text. */
export function recordRequests(app: FastifyInstance, registry: Registry): void {
  const requests = new Counter({
    name: "zipmill_http_requests_total",
    help: "The requests that the server has answered.",
    labelNames: ["method", "route", "status"],
    registers: [registry],
  });

  app.addHook("onResponse", async ({ method, routeOptions, log }, { statusCode: status, elapsedTime }) => {
    const labels = { method, route: routeOptions.url ?? "unknown", status };
    requests.inc(labels);
    // Probes, scrapes and the dashboard's polling would drown the rest.
    const routine = method === "GET" && status < 400;
    log[routine ? "debug" : "info"]({ ...labels, ms: Math.round(elapsedTime) }, "request answered");
  });
}
