import type { Place } from "../rig.ts";
import { WORKLOADS, type Workload } from "../workloads.ts";
import { type Bench, measure, repackOf, times } from "./scenario.ts";

async function alone(bench: Bench, workload: Workload, place: Place) {
  const trial = await repackOf(bench, workload, place);
  return (await measure(bench, `${workload.title}, ${place}`, trial, { zipmill: bench.rig.zipmill() })).zipmill;
}

export async function size(bench: Bench) {
  for (const place of ["files", "Ceph"] as const) {
    const title = `${WORKLOADS.fiveGB.title}, ${place}`;
    const tenth = await alone(bench, WORKLOADS.halfGB, place);
    const { memory } = await alone(bench, WORKLOADS.fiveGB, place);
    bench.report.target(title, "at most 256 MiB", `${memory.toFixed(0)} MiB`, memory <= 256);
    bench.report.target(
      title,
      "at most 1.25 times the peak at 500 MB",
      times(memory / tenth.memory),
      memory <= 1.25 * tenth.memory,
    );
  }
}

export async function count(bench: Bench) {
  const { title } = WORKLOADS.halfMillion;
  const tenth = await alone(bench, WORKLOADS.small, "files");
  const { memory, wall } = await alone(bench, WORKLOADS.halfMillion, "files");
  bench.report.target(title, "at most 512 MiB", `${memory.toFixed(0)} MiB`, memory <= 512);
  bench.report.target(title, "at most 12 times the time of 50,000", times(wall / tenth.wall), wall <= 12 * tenth.wall);
}
