import type { Sample } from "./rig.ts";

export type Figures = Partial<Sample> & Pick<Sample, "wall">;

/** A row of the chart: seconds of wall time. */
export interface Race {
  title: string;
  baseline: number;
  zipmill: number;
}

const HEADINGS = ["workload", "program", "wall s", "CPU s", "peak MiB", "S3 requests", "MiB fetched", "MiB sent"];

export function median<Sampled extends Figures>(samples: Sampled[]) {
  const middle = (key: string) => samples.map((sample) => sample[key]).sort((a, b) => a - b)[(samples.length - 1) >> 1];
  return Object.fromEntries(Object.keys(samples[0] ?? {}).map((key) => [key, middle(key)])) as Sampled;
}

function row(cells: string[]) {
  return `| ${cells.join(" | ")} |`;
}

function table(headings: string[], rows: string[][]) {
  return [headings, headings.map(() => "---"), ...rows].map(row).join("\n");
}

/** Gathers the figures as Markdown tables. Each row also goes to standard error as soon as it is known. */
export class Report {
  readonly races: Race[] = [];
  readonly #tables = new Map<string, { headings: string[]; rows: string[][] }>();
  missed = 0;

  add(title: string, headings: string[], cells: string[]) {
    if (!this.#tables.has(title)) this.#tables.set(title, { headings, rows: [] });
    this.#tables.get(title)?.rows.push(cells);
    console.error(row(cells));
  }

  figures(workload: string, program: string, { wall, cpu, memory, requests, fetched, sent }: Figures) {
    const mebibytes = [fetched, sent].map((bytes) => (bytes === undefined ? "" : (bytes / 2 ** 20).toFixed(1)));
    const cells = [wall.toFixed(2), cpu?.toFixed(2), memory?.toFixed(0), requests?.toString(), ...mebibytes];
    this.add("Medians", HEADINGS, [workload, program, ...cells.map((cell) => cell ?? "")]);
  }

  target(workload: string, target: string, measured: string, met: boolean) {
    if (!met) this.missed++;
    this.add(
      "Targets",
      ["workload", "target", "measured", "met"],
      [workload, target, measured, met ? "yes" : "**no**"],
    );
  }

  toString() {
    const tables = [...this.#tables].sort(([a], [b]) => Number(b === "Targets") - Number(a === "Targets"));
    return tables.map(([title, { headings, rows }]) => `## ${title}\n\n${table(headings, rows)}\n`).join("\n");
  }
}
