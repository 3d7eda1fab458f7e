import { readFile } from "node:fs/promises";
import { GenericContainer, Wait } from "testcontainers";
import { parse } from "yaml";
import { S3_USER } from "./credentials.ts";
import type { LocalServer } from "./daemon.ts";

/** Redis in Docker. */
export async function startRedisContainer(): Promise<LocalServer> {
  const container = await asInCompose("redis");
  return start(container.withWaitStrategy(Wait.forLogMessage("Ready to accept connections")), "redis", 6379);
}

/** SeaweedFS in Docker. */
export async function startS3Container(): Promise<LocalServer> {
  const container = (await asInCompose("s3"))
    .withEnvironment({ AWS_ACCESS_KEY_ID: S3_USER.accessKeyId, AWS_SECRET_ACCESS_KEY: S3_USER.secretAccessKey })
    .withWaitStrategy(Wait.forHttp("/healthz", 8333));
  return start(container, "http", 8333);
}

/** The images and their flags are written down once, in docker-compose.yml. */
async function asInCompose(service: string): Promise<GenericContainer> {
  const compose = parse(await readFile(new URL("../../docker-compose.yml", import.meta.url), "utf8"));
  const { image, command } = compose.services[service];
  return new GenericContainer(image).withCommand(command);
}

async function start(container: GenericContainer, scheme: string, port: number): Promise<LocalServer> {
  const started = await container.withExposedPorts(port).start();
  return {
    url: `${scheme}://${started.getHost()}:${started.getMappedPort(port)}`,
    stop: async () => void (await started.stop()),
  };
}
