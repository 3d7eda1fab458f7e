import { setTimeout as sleep } from "node:timers/promises";
import type { RedisServer } from "../../infra/local/redis-server.ts";
import type { FaultProxy } from "../support/fault-proxy.ts";
import type { Fault } from "../support/fault-proxy-faults.ts";
import type { S3Request } from "../support/fault-proxy-request.ts";
import type { Fleet } from "./fleet.ts";
import { seeded } from "./random.ts";

export const LOCK_SECONDS = 4;

const OUTAGE_MS = 4000;
const FAILING_SHARE = 0.05;
const ANY_REQUEST: Fault[] = [500, 503, "reset", "lostReply"];
const FAULTS_OF: Partial<Record<S3Request["operation"], Fault[]>> = {
  get: ["resetInBody", "closeInBody", "shortBody"],
  put: ["flippedBit"],
  part: ["flippedBit"],
  complete: ["errorUnder200"],
};

/** Fails one request in twenty. Few go silent, since each of those holds its job for a whole timeout. */
export function failingRequests(seed: string) {
  const random = seeded(`${seed}/requests`);
  const counts = { asked: 0, failed: 0 };
  function chance({ operation }: S3Request): Fault | undefined {
    counts.asked++;
    if (!random.chance(FAILING_SHARE)) return undefined;
    counts.failed++;
    if (random.chance(0.02)) return operation === "get" ? "silenceInBody" : "silence";
    return random.pick([...ANY_REQUEST, ...(FAULTS_OF[operation] ?? [])]);
  }
  return { chance, counts };
}

const BLOWS = ["kills", "kills", "freezes", "freezes", "stops", "redisRestarts", "storeOutages"] as const;

interface Targets {
  fleet: Fleet;
  redis: RedisServer;
  proxy: FaultProxy;
}

/** Deals blows until `enough` says so, a round of every kind at a time. Gives their count. */
export async function wreakHavoc({ fleet, redis, proxy }: Targets, seed: string, enough: () => boolean) {
  const random = seeded(`${seed}/havoc`);
  const dealt = { kills: 0, freezes: 0, stops: 0, redisRestarts: 0, storeOutages: 0 };
  /** For each replica, the blow that it has yet to get over. Others are struck meanwhile. */
  const recovering: Promise<unknown>[] = [];

  const strike = {
    kills: (index: number) => fleet.restart(index, "SIGKILL"),
    stops: (index: number) => fleet.restart(index, "SIGTERM"),
    async freezes(index: number, pauseMs: number) {
      fleet.signal(index, "SIGSTOP");
      await sleep(LOCK_SECONDS * 1000 + pauseMs);
      fleet.signal(index, "SIGCONT");
    },
  };

  const cutOff = {
    async redisRestarts(pauseMs: number) {
      await redis.crash();
      await sleep(pauseMs);
      await redis.restart();
    },
    /** Longer than a request is tried, so it costs attempts. */
    async storeOutages() {
      const outage = proxy.inject(() => true, 503, { times: Number.POSITIVE_INFINITY });
      await sleep(OUTAGE_MS);
      outage.stop();
    },
  };

  while (!enough()) {
    for (const blow of random.shuffle(BLOWS)) {
      const [index, pauseMs] = [random.between(0, fleet.size - 1), random.between(0, (LOCK_SECONDS + 1) * 1000)];
      await recovering[index];
      await sleep(random.between(500, 2500));
      if (enough()) break;
      dealt[blow]++;
      if (blow === "redisRestarts" || blow === "storeOutages") await cutOff[blow](pauseMs);
      else recovering[index] = strike[blow](index, pauseMs);
    }
  }
  await Promise.all(recovering);
  return dealt;
}
