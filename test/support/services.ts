import { inject, type TestContext } from "vitest";

/** The run's Redis and S3 server: their `kind`, and the `env` that reaches them. */
export const services = inject("services");

export function needsRealServices(context: Pick<TestContext, "skip">) {
  if (services.kind !== "real") context.skip("needs redis-server and Ceph: set ZIPMILL_TEST_SERVICES=real");
}
