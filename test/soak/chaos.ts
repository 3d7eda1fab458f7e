import { setTimeout as sleep } from "node:timers/promises";
import type { RedisServer } from "../../infra/local/redis-server.ts";
import type { Fault } from "../support/fault-proxy-faults.ts";
import type { S3Request } from "../support/fault-proxy-request.ts";
import type { Fleet } from "./fleet.ts";
import { seeded } from "./random.ts";

export const LOCK_SECONDS = 4;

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
  return ({ operation }: S3Request): Fault | undefined => {
    if (!random.chance(FAILING_SHARE)) return undefined;
    if (random.chance(0.02)) return operation === "get" ? "silenceInBody" : "silence";
    return random.pick([...ANY_REQUEST, ...(FAULTS_OF[operation] ?? [])]);
  };
}

const BLOWS = ["kills", "kills", "freezes", "freezes", "stops", "redisRestarts"] as const;

/** Deals blows until `enough` says so, a round of every kind at a time. Gives their count. */
export async function wreakHavoc(fleet: Fleet, redis: RedisServer, seed: string, enough: () => boolean) {
  const random = seeded(`${seed}/havoc`);
  const dealt = { kills: 0, freezes: 0, stops: 0, redisRestarts: 0 };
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

  while (!enough()) {
    for (const blow of random.shuffle(BLOWS)) {
      const [index, pauseMs] = [random.between(0, fleet.size - 1), random.between(0, (LOCK_SECONDS + 1) * 1000)];
      await recovering[index];
      await sleep(random.between(500, 2500));
      if (enough()) break;
      dealt[blow]++;
      if (blow !== "redisRestarts") recovering[index] = strike[blow](index, pauseMs);
      else await redis.crash().then(() => sleep(pauseMs).then(redis.restart));
    }
  }
  await Promise.all(recovering);
  return dealt;
}
