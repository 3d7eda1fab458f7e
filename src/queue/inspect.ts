import { Cluster } from "ioredis";
import type { Finding } from "../storage/probe.ts";
import type { Connection } from "./redis.ts";

/** What is right and wrong with a Redis as a home for a queue. It asks by INFO, since many services forbid CONFIG. */
export async function inspectRedis(redis: Connection): Promise<Finding[]> {
  const servers = redis instanceof Cluster ? redis.nodes("master") : [redis];
  const info = (await Promise.all(servers.map((server) => server.info()))).join("\n");
  const values = (name: string): string[] => info.match(new RegExp(`(?<=^${name}:)\\S+`, "gm")) ?? [];
  const judge = (check: string, name: string, fits: (value: string) => boolean, advice: string): Finding[] => {
    const unfit = values(name).find((value) => !fits(value));
    if (unfit) return [{ check, status: "warn", message: `Redis has ${name} ${unfit}. ${advice}` }];
    return values(name).length > 0 ? [{ check, status: "ok", message: `${name} is ${values(name)[0]}` }] : [];
  };
  return [
    ...judge(
      "Redis version",
      "redis_version",
      (version) => version.localeCompare("6.2", "en", { numeric: true }) >= 0,
      "zipmill needs 6.2 or later.",
    ),
    ...judge(
      "Redis eviction",
      "maxmemory_policy",
      (policy) => policy === "noeviction",
      "It may evict jobs and locks when it is short of memory. Set maxmemory-policy to noeviction.",
    ),
    ...judge(
      "Redis persistence",
      "aof_enabled",
      (enabled) => enabled === "1",
      "A restart loses the jobs accepted since its last snapshot. Set appendonly to yes.",
    ),
  ];
}
