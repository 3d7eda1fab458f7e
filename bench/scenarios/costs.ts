import { join } from "node:path";
import { output } from "../../test/support/programs.ts";
import { median } from "../report.ts";
import { WORKLOADS } from "../workloads.ts";
import { type Bench, measure, repackOf } from "./scenario.ts";

export async function encryption(bench: Bench) {
  const { rig, report } = bench;
  const identity = join(rig.folder, "identity");
  await output("age-keygen", ["-o", identity]);
  const encrypt = { recipients: [String(await output("age-keygen", ["-y", identity])).trim()] };
  const title = `${WORKLOADS.oneGB.title}, files`;
  const trial = await repackOf(bench, WORKLOADS.oneGB, "files");
  const { zipmill: plain } = await measure(bench, title, trial, { zipmill: rig.zipmill() });
  const sealed = await measure(
    bench,
    title,
    { ...trial, identity },
    { "zipmill, encrypting": rig.zipmill({ output: { encrypt } }) },
  );
  const { cpu, wall } = sealed["zipmill, encrypting"];
  const perGB = [wall - plain.wall, cpu - plain.cpu].map((seconds) => (seconds / (plain.outputSize / 1e9)).toFixed(1));
  report.add("Encryption", ["added wall s for each GB", "added CPU s for each GB"], perGB);
}

export async function levels(bench: Bench) {
  const { rig, report, runs } = bench;
  const trial = await repackOf(bench, WORKLOADS.hundredMB, "files");
  for (let level = 0; level <= 9; level++) {
    const samples = [];
    for (let run = 0; run < runs; run++)
      samples.push(await rig.sample(rig.zipmill({ output: { level, recompress: true } }), trial));
    const { wall, cpu, outputSize } = median(samples);
    const cells = [`${level}`, wall.toFixed(2), cpu.toFixed(2), (outputSize / 1e6).toFixed(1)];
    report.add("Deflate levels", ["level", "wall s for 100 MB of text", "CPU s", "output MB"], cells);
  }
}
