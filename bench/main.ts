import { writeFile } from "node:fs/promises";
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { exitOnSignals } from "../infra/local/daemon.ts";
import { startChosenServices } from "../infra/local/services.ts";
import { chart } from "./chart.ts";
import { Report } from "./report.ts";
import { createRig } from "./rig.ts";
import { encryption, levels } from "./scenarios/costs.ts";
import { latency, objects, pick } from "./scenarios/requests.ts";
import { count, size } from "./scenarios/scale.ts";
import { ceph, records, repack } from "./scenarios/speed.ts";
import { delay, jobs } from "./scenarios/workers.ts";

const SCENARIOS = { repack, ceph, records, objects, latency, pick, size, count, delay, jobs, encryption, levels };
const USAGE = `Usage: npm run bench -- [--runs N] [--chart FILE] [${Object.keys(SCENARIOS).join(" ")}]`;

const { values, positionals } = parseArgs({
  options: { runs: { type: "string", default: "3" }, chart: { type: "string" } },
  allowPositionals: true,
});
const runs = Number(values.runs);
if (!Number.isInteger(runs) || runs < 1 || positionals.some((name) => !(name in SCENARIOS))) {
  console.error(USAGE);
  process.exit(2);
}

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
exitOnSignals();
const report = new Report();
const services = await startChosenServices("real");
try {
  const rig = await createRig(services);
  try {
    for (const name of positionals.length > 0 ? positionals : Object.keys(SCENARIOS))
      await SCENARIOS[name]({ rig, report, runs });
  } finally {
    await rig.close();
  }
} finally {
  await services.stop();
}

const machine = `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
console.log(`${machine}. Medians of ${runs}.\n\n${report}`);
if (values.chart) await writeFile(values.chart, chart(report.races));
process.exitCode = report.missed > 0 ? 1 : 0;
