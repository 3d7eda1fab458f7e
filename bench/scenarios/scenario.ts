import { median, type Report } from "../report.ts";
import type { Place, Rig, Runner, Sample, Trial } from "../rig.ts";
import type { Workload } from "../workloads.ts";

export interface Bench {
  rig: Rig;
  report: Report;
  runs: number;
}

export async function repackOf({ rig }: Bench, workload: Workload, place: Place): Promise<Trial> {
  return { source: await rig.sourceOf(workload, place), output: "out.zip", place, expected: rig.digestOf(workload) };
}

/** Runs the programs in turn, so that a slow spell of the machine falls on all, and reports the median of each. */
export async function measure<Name extends string>(
  { rig, report, runs }: Bench,
  title: string,
  trial: Trial,
  runners: Record<Name, Runner>,
) {
  const named = Object.entries<Runner>(runners).map(([name, runner]) => ({ name, runner, samples: [] as Sample[] }));
  for (let run = 0; run < runs; run++) {
    for (const { runner, samples } of named) samples.push(await rig.sample(runner, trial));
  }
  for (const { name, samples } of named) report.figures(title, name, median(samples));
  return Object.fromEntries(named.map(({ name, samples }) => [name, median(samples)])) as Record<Name, Sample>;
}

export function times(ratio: number) {
  return `${ratio.toFixed(2)} times`;
}
