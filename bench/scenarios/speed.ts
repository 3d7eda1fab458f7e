import { stat } from "node:fs/promises";
import { program, start } from "../processes.ts";
import { median } from "../report.ts";
import { script } from "../rig.ts";
import { WORKLOADS, type Workload } from "../workloads.ts";
import { type Bench, measure, repackOf, times } from "./scenario.ts";

const REPACKED = [WORKLOADS.text, WORKLOADS.small, WORKLOADS.incompressible];

export const RECORDS = { text: [{ eol: "lf", recordLength: 80 }] };

async function race(bench: Bench, workload: Workload, place: "files" | "Ceph") {
  const runners = { baseline: script("baseline.mjs"), zipmill: bench.rig.zipmill() };
  return measure(bench, `${workload.title}, ${place}`, await repackOf(bench, workload, place), runners);
}

export async function repack(bench: Bench) {
  const { rig, report, runs } = bench;
  for (const workload of REPACKED) {
    const { title } = workload;
    const { baseline, zipmill } = await race(bench, workload, "files");
    const floors = [];
    for (let run = 0; run < runs; run++)
      floors.push(await start([program("floor.mjs"), await rig.sourceOf(workload, "files")], {}).usage);
    report.figures(`${title}, files`, "floor", { wall: median(floors).wall, cpu: median(floors).cpu });
    report.target(
      `${title}, files`,
      "4 times as fast",
      times(baseline.wall / zipmill.wall),
      baseline.wall >= 4 * zipmill.wall,
    );
    report.races.push({ title, baseline: baseline.wall, zipmill: zipmill.wall });
  }
}

export async function ceph(bench: Bench) {
  const { rig, report } = bench;
  for (const workload of REPACKED) {
    const title = `${workload.title}, Ceph`;
    const { baseline, zipmill } = await race(bench, workload, "Ceph");
    report.target(
      title,
      "a third of the CPU",
      `${(zipmill.cpu / baseline.cpu).toFixed(2)} of it`,
      3 * zipmill.cpu <= baseline.cpu,
    );
    if (workload !== WORKLOADS.small) continue;
    const most = 10 + Math.floor((await stat(new URL(await rig.sourceOf(workload, "files")))).size / 2 ** 23);
    report.target(
      title,
      `at most ${most} reads (10, and one for each 8 MiB)`,
      `${zipmill.reads}, HEADs included`,
      Number(zipmill.reads) <= most,
    );
  }
}

export async function records(bench: Bench) {
  const { rig, report } = bench;
  const { title } = WORKLOADS.crlf;
  const trial = { ...(await repackOf(bench, WORKLOADS.crlf, "files")), expected: rig.digestOf(WORKLOADS.lf) };
  const runners = { baseline: script("baseline.mjs", "80"), zipmill: rig.zipmill(RECORDS) };
  const { baseline, zipmill } = await measure(bench, `${title}, files`, trial, runners);
  const growth = 100 * (zipmill.outputSize / baseline.outputSize - 1);
  report.target(title, "twice as fast", times(baseline.wall / zipmill.wall), baseline.wall >= 2 * zipmill.wall);
  report.target(title, "an output at most 2% larger", `${growth > 0 ? "+" : ""}${growth.toFixed(2)}%`, growth <= 2);
  report.races.push({ title, baseline: baseline.wall, zipmill: zipmill.wall });
}
