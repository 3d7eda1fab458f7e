import type { FastifyInstance } from "fastify";
import { HttpError } from "./errors.ts";

/**
 * Liveness asks nothing of Redis, since a restart would not bring Redis back.
 * These routes need no token, so they do not say where Redis is or what is wrong with it.
 */
export function serveHealth(app: FastifyInstance, prefix: string, isReady: () => Promise<boolean>): void {
  const options = { config: { access: "open" } } as const;
  app.get(`${prefix}/healthz`, options, () => ({ status: "ok" }));
  app.get(`${prefix}/readyz`, options, async () => {
    if (await isReady()) return { status: "ok" };
    throw new HttpError("QUEUE_UNAVAILABLE", "Redis does not answer, or this process is stopping.");
  });
}
