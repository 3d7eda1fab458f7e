/** The value of the one sample of that name that has these labels, in Prometheus's text format. */
export function sample(metrics: string, name: string, labels: Record<string, string> = {}) {
  const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
  const lines = metrics
    .split("\n")
    .filter((line) => line.startsWith(`${name}{`) && wanted.every((label) => line.includes(label)));
  if (lines.length > 1) throw new Error(`Several samples fit:\n${lines.join("\n")}`);
  return lines[0] === undefined ? undefined : Number(lines[0].split(" ").at(-1));
}
