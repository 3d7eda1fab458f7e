import { isDeepStrictEqual } from "node:util";
import { ZipmillError } from "../../job/errors.ts";
import { isPrefix, type Location, urlOf } from "../../job/location.ts";
import type { StoredOutput } from "../../job/result.ts";
import { named } from "../../storage/errors.ts";
import type { ObjectInfo } from "../../storage/store.ts";
import type { Run } from "../run.ts";
import { outputSettingsOf, readHead } from "./manifest.ts";
import { isOwn, writerOf } from "./tag.ts";

/** What stood at the output's key and the manifest's when the attempt began. A prefix has no `output`. */
export interface Destination {
  output: ObjectInfo | undefined;
  manifest: ObjectInfo | undefined;
}

export async function lookAtDestination(run: Run): Promise<Destination> {
  const [output, manifest] = await Promise.all([
    standingAt(run.job.output?.location, run),
    standingAt(run.job.manifest, run),
  ]);
  return { output, manifest };
}

export async function standingAt(
  location: Location | undefined,
  { stores }: Pick<Run, "stores">,
): Promise<ObjectInfo | undefined> {
  return location && !isPrefix(location) ? stores.of(location).stat(location) : undefined;
}

/** Under `ifExists: "fail"`, throws if somebody else's object stands at a key that the job would write. */
export function refuseIfTaken(location: Location, standing: ObjectInfo | undefined, { job, owner }: Run): void {
  if (job.output?.ifExists !== "fail" || !standing || isOwn(standing, owner)) return;
  const remedy = 'Choose another output, or set output.ifExists to "replace" or "replaceIfChanged".';
  throw new ZipmillError("OUTPUT_EXISTS", `${named(location)} already exists. ${remedy}`, { path: urlOf(location) });
}

/** Refuses at the start what would be refused at the end. A manifest whose output has been removed is no obstacle. */
export async function checkDestination(destination: Destination, run: Run): Promise<void> {
  const { job, stores, owner } = run;
  const { output, manifest } = job;
  if (output?.ifExists !== "fail") return;
  refuseIfTaken(output.location, destination.output, run);
  if (!manifest || !destination.manifest || isOwn(destination.manifest, owner)) return;

  const head = await readHead(stores.of(manifest), manifest, destination.manifest);
  const isOrphan = head?.output?.url === urlOf(output.location) && !(await holdsOthersObjects(output.location, run));
  if (!isOrphan) refuseIfTaken(manifest, destination.manifest, run);
}

async function holdsOthersObjects(output: Location, run: Run): Promise<boolean> {
  if (!isPrefix(output)) return false;
  for await (const { key } of run.stores.of(output).list(output)) {
    if (key.endsWith("/") || key === run.job.manifest?.key) continue;
    if (!isOwn(await standingAt({ ...output, key }, run), run.owner)) return true;
  }
  return false;
}

/** What `replaceIfChanged` has to compare with: a manifest for this output, with these settings, that still holds. */
export async function previousDelivery(
  destination: Destination,
  run: Run,
): Promise<{ contentDigest: string; output: StoredOutput } | undefined> {
  const { output, manifest } = run.job;
  if (output?.ifExists !== "replaceIfChanged" || !manifest || !destination.manifest) return undefined;
  const head = await readHead(run.stores.of(manifest), manifest, destination.manifest);
  if (head?.output?.url !== urlOf(output.location)) return undefined;
  if (!isDeepStrictEqual(head.outputSettings, outputSettingsOf(output))) return undefined;
  // A job that died between its output and its manifest leaves the two from different hands.
  const comparable = output.location.scheme === manifest.scheme;
  const torn = comparable && writerOf(destination.output) !== writerOf(destination.manifest);
  const stands = isPrefix(output.location) || (destination.output?.size === head.output.size && !torn);
  return stands ? { contentDigest: head.contentDigest, output: head.output } : undefined;
}
