// Serves an in-memory Redis on loopback, prints its URL, and ends when its parent does.
import { createRedisMock } from "js-redis-server";
import { LOOPBACK } from "./daemon.ts";

// It has no option for the host, and would listen on every interface, but it hands `port` to net.Server as it is.
const redis = await createRedisMock({ port: { port: 0, host: LOOPBACK } as unknown as number });

console.log(redis.url);
process.stdin.on("end", () => process.exit()).resume();
