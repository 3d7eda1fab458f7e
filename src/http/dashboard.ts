import { createBullBoard } from "@bull-board/api";
import { BullMQAdapter } from "@bull-board/api/bullMQAdapter";
import { FastifyAdapter } from "@bull-board/fastify";
import type { FastifyInstance } from "fastify";
import { parseJob } from "../job/job.ts";
import { jobJsonSchema } from "../job/schema.ts";
import type { ZipmillClient } from "../queue/client/client.ts";
import { nameOf } from "../queue/client/submission.ts";
import { HttpError, sendError } from "./errors.ts";

/** Bull Board, showing the jobs and the callbacks. */
export function serveDashboard(app: FastifyInstance, base: string, client: ZipmillClient): void {
  const prefix = `${base}/dashboard`;
  const jobs = new BullMQAdapter(client.queues.jobs, { jobDataSchema: jobJsonSchema() });
  jobs.setFormatter("name", titleOf);
  const callbacks = new BullMQAdapter(client.queues.callbacks);

  const serverAdapter = new FastifyAdapter().setBasePath(prefix);
  const uiConfig = {
    boardTitle: "zipmill",
    hideDocsLink: true,
    pollingInterval: { forceInterval: 1 },
    miscLinks: [{ text: "OpenAPI", url: `${base}/openapi.json` }],
  };
  createBullBoard({ queues: [jobs, callbacks], serverAdapter, options: { uiConfig } });

  app.get(base || "/", { config: { access: "page" } }, (_request, reply) => reply.redirect(prefix));
  app.register(async (board) => {
    board.addHook("onRoute", (route) => {
      route.config = { ...route.config, access: "page" };
    });
    // Bull Board uses the connection directly, and would wait without end on a Redis that has gone silent.
    board.addHook("preHandler", async ({ routeOptions }, reply) => {
      if (!routeOptions.url?.startsWith(`${prefix}/api/`)) return undefined;
      return client.ping().catch((error: unknown) => sendError(reply, HttpError.from(error)));
    });
    await board.register(serverAdapter.registerPlugin(), { prefix });
  });
}

/** A job's source and output, even where its producer gave it a name that says neither. */
function titleOf({ name, data }: { name: string; data: unknown }): string {
  try {
    const title = nameOf(parseJob(data));
    return title === name ? name : `${name}: ${title}`;
  } catch {
    // An invalid job still has its row, where its failure says what is wrong with it.
    return name;
  }
}
