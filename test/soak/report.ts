import type { JobStatus } from "../../src/client.ts";
import type { wreakHavoc } from "./chaos.ts";
import type { Fleet } from "./fleet.ts";

interface Figures {
  statuses: (JobStatus | undefined)[];
  seconds: number;
  blows: Awaited<ReturnType<typeof wreakHavoc>>;
  fleet: Fleet;
  requests: { asked: number; failed: number };
}

export function printFigures({ statuses, seconds, blows, fleet, requests }: Figures) {
  const endings = statuses.map((status) => status?.error?.code ?? status?.state ?? "unknown").sort();
  const times = (msg: string) => fleet.logged.get(msg) ?? 0;
  const rows = {
    jobs: `${statuses.length} in ${seconds.toFixed(0)} s`,
    ...Object.fromEntries(endings.map((ending) => [`  ${ending}`, endings.filter((one) => one === ending).length])),
    "workers killed": blows.kills,
    "workers frozen past their lock": blows.freezes,
    "workers stopped with SIGTERM": blows.stops,
    "Redis killed and restarted": blows.redisRestarts,
    "outages of the store": blows.storeOutages,
    "S3 requests, outages and denials aside": requests.asked,
    "  failed at random": `${requests.failed} (${((100 * requests.failed) / requests.asked).toFixed(1)}%)`,
    "attempts started": times("job started"),
    "  taken over after a stall": times("job stalled"),
    "  given up by a worker that had lost its lock": times("job lost"),
    "  handed back": times("job handed back"),
    "  retried": times("job will be retried"),
  };
  for (const [name, value] of Object.entries(rows)) console.log(`  ${name.padEnd(48)}${value}`);
}
