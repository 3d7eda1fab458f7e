import type { TestProject } from "vitest/node";
import { compile } from "../../infra/local/compile.ts";
import { type Services, startChosenServices } from "../../infra/local/services.ts";

declare module "vitest" {
  interface ProvidedContext {
    services: Omit<Services, "stop">;
    cli: string;
  }
}

/** One Redis, one S3 server and one build for the whole run. Tests keep apart by their own buckets and queues. */
export default async function setup(project: TestProject) {
  const build = await compile();
  try {
    const { stop, ...services } = await startChosenServices("embedded");
    project.provide("services", services);
    project.provide("cli", build.cli);
    return async () => void (await Promise.all([stop(), build.remove()]));
  } catch (error) {
    await build.remove();
    throw error;
  }
}
