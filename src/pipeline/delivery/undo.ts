import { isPrefix, type Location } from "../../job/location.ts";
import { forEachAtOnce } from "../../storage/task-pool.ts";
import type { Run } from "../run.ts";
import { standingAt } from "./destination.ts";
import { isOwn, isOwnAddition } from "./tag.ts";

export const PREFIX_NOTE = "prefix";

/** Journalled before the first object is written under a prefix. */
export interface PrefixNote {
  edition: string;
  /** When the first attempt began to write. */
  since: number;
}

const AT_ONCE = 32;
const CLOCK_SKEW_MS = 3_600_000;

type Undoing = Pick<Run, "job" | "owner" | "stores" | "journal" | "confirm">;

/**
 * Frees the job's uploads, and removes the objects that it added, the manifest first. An object that replaced another
 * stays, since removing it would not bring the other back.
 */
export async function undo(run: Undoing): Promise<void> {
  const { job, owner, stores, journal } = run;
  if (journal.keys("").length === 0) return;
  await stores.clearLeftovers();

  const location = job.output?.location;
  const [output, manifest] = await Promise.all([standingAt(location, run), standingAt(job.manifest, run)]);
  const outputGoes = isOwnAddition(output, owner);
  const manifestGoes = output ? outputGoes && isOwn(manifest, owner) : isOwnAddition(manifest, owner);
  if (job.manifest && manifestGoes) await remove(job.manifest, run);
  if (location && outputGoes) await remove(location, run);
  // A manifest of the job's that stays still describes the whole prefix.
  if (location && isPrefix(location) && (manifestGoes || !isOwn(manifest, owner))) await removeAdditions(location, run);
}

export async function removeAdditions(prefix: Location, run: Undoing): Promise<void> {
  const note = run.journal.get<PrefixNote>(PREFIX_NOTE);
  if (!note) return;
  // Only asking shows who wrote an object, so older ones are passed over. A file bears its entry's time, not the job's.
  const oldest = prefix.scheme === "s3" ? (note.since - CLOCK_SKEW_MS) / 1000 : Number.NEGATIVE_INFINITY;
  await forEachAtOnce(run.stores.of(prefix).list(prefix), AT_ONCE, async ({ key, modified }) => {
    const location = { ...prefix, key };
    if (modified >= oldest && isOwnAddition(await standingAt(location, run), run.owner)) await remove(location, run);
  });
}

async function remove(location: Location, { stores, confirm }: Undoing): Promise<void> {
  await confirm();
  await stores.of(location).remove(location);
}
