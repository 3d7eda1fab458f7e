import { open } from "node:fs/promises";
import { script, type Trial } from "../rig.ts";
import { contentDigestOf, WORKLOADS } from "../workloads.ts";
import { type Bench, measure, repackOf, times } from "./scenario.ts";

export async function manyObjectTrials(bench: Bench): Promise<[title: string, Trial][]> {
  const zip = { ...(await repackOf(bench, WORKLOADS.tenThousand, "Ceph")), latencyMs: 30 };
  return [
    ["extract 10,000 small files, +30 ms", { ...zip, output: "out/" }],
    ["zip 10,000 small objects, +30 ms", { ...zip, source: await bench.rig.asPrefix(WORKLOADS.tenThousand) }],
  ];
}

export async function objects(bench: Bench) {
  const { rig, report } = bench;
  const trials = await manyObjectTrials(bench);
  // Each of these waits for over five minutes, using little else, so they are run once, and side by side.
  const serial = await Promise.all(trials.map(([, trial]) => rig.sample(script("one-at-a-time.mjs"), trial)));
  for (const [index, [title, trial]] of trials.entries()) {
    report.figures(title, "one at a time", serial[index]);
    const { zipmill } = await measure(bench, title, trial, { zipmill: rig.zipmill() });
    const ratio = serial[index].wall / zipmill.wall;
    report.target(title, "10 times as fast as one request at a time", times(ratio), ratio >= 10);
  }
}

export async function latency(bench: Bench) {
  const { rig, report } = bench;
  const { title } = WORKLOADS.oneGB;
  const trial = await repackOf(bench, WORKLOADS.oneGB, "Ceph");
  const near = await measure(bench, `${title}, Ceph`, trial, { zipmill: rig.zipmill() });
  const far = await measure(bench, `${title}, +100 ms`, { ...trial, latencyMs: 100 }, { zipmill: rig.zipmill() });
  const ratio = far.zipmill.wall / near.zipmill.wall;
  report.target(`${title}, +100 ms`, "within 1.5 times the time without", times(ratio), ratio <= 1.5);
}

export async function pick(bench: Bench) {
  const { rig, report } = bench;
  const title = `one small entry from ${WORKLOADS.oneGB.title}`;
  const wanted = [...WORKLOADS.oneGB.items()][2000];
  // The output is a file, so that every request counted is for the source.
  const source = await rig.sourceOf(WORKLOADS.oneGB, "Ceph");
  const trial: Trial = { source, output: "out.zip", place: "files", expected: contentDigestOf([wanted]) };
  const { zipmill } = await measure(bench, title, trial, {
    zipmill: rig.zipmill({ select: { include: [wanted.name] } }),
  });

  const most = wanted.block.length + (await directorySize(await rig.sourceOf(WORKLOADS.oneGB, "files"))) + 2 ** 20;
  const kibibytes = (bytes = 0) => `${Math.round(bytes / 1024)} KiB`;
  report.target(title, "at most 5 requests", `${zipmill.requests}`, Number(zipmill.requests) <= 5);
  report.target(
    title,
    `at most ${kibibytes(most)} (it, the directory and 1 MiB)`,
    kibibytes(zipmill.fetched),
    Number(zipmill.fetched) <= most,
  );
}

async function directorySize(url: string) {
  const file = await open(new URL(url));
  const { buffer } = await file.read(Buffer.alloc(4), 0, 4, (await file.stat()).size - 10).finally(() => file.close());
  return buffer.readUInt32LE();
}
