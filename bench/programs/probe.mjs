// Loaded with --import into every process that is measured. At exit it writes what the process used to descriptor 3.
import { existsSync, readFileSync, writeSync } from "node:fs";
import { monitorEventLoopDelay } from "node:perf_hooks";

const STATUS = "/proc/self/status";

let delay;

// A worker is told when its job begins, so that loading modules is not counted as delay.
process.on("SIGUSR2", () => {
  delay = monitorEventLoopDelay({ resolution: 10 });
  delay.enable();
  console.log("probe ready");
});

process.on("exit", () => {
  const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
  // On Linux, maxRSS starts from the parent's.
  const peak = existsSync(STATUS) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, "utf8"))[1]) : maxRSS;
  const delays = delay && { delayP99: delay.percentile(99) / 1e6, delayMax: delay.max / 1e6 };
  writeSync(3, JSON.stringify({ cpu: (userCPUTime + systemCPUTime) / 1e6, memory: peak / 1024, ...delays }));
});
