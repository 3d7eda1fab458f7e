import { messageOf } from "../job/errors.ts";
import { describeRedis } from "../settings/redis-url.ts";
import type { Settings } from "../settings/settings.ts";
import type { Finding } from "../storage/probe.ts";
import { Backlog } from "./client/backlog.ts";
import { Link } from "./client/link.ts";
import { inspectRedis } from "./inspect.ts";
import { Ledger } from "./ledger.ts";
import { queueAddress } from "./redis.ts";

const TIMEOUT_MS = 5000;

/** Redis, as a producer finds it. Rejects if it cannot be used at all. */
export async function probeRedis(settings: Settings): Promise<Finding[]> {
  const address = queueAddress(settings);
  const link = new Link(address.redis, TIMEOUT_MS);
  try {
    // Access rules can forbid scripts, and nothing works without them.
    await link.ask((redis) => new Ledger(redis, address).read(["doctor"]));
    const counts = await link.ask((redis) => new Backlog(redis, address).counts());
    const backlog = Object.entries(counts).map(([state, count]) => `${count} ${state}`);
    const configuration = await link.ask(inspectRedis).catch((error): Finding[] => {
      return [{ check: "Redis configuration", status: "warn", message: `Not checked. ${messageOf(error)}` }];
    });
    return [
      { check: "Redis", status: "ok", message: `${describeRedis(address.redis)} answers, and runs scripts` },
      ...configuration,
      { check: "queue", status: "ok", message: `${address.name} has ${backlog.join(", ")}` },
    ];
  } finally {
    link.close();
  }
}
