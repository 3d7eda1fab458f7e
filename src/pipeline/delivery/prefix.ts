import type { Entries, FileEntry } from "../../formats/entry.ts";
import { foldersOf } from "../../formats/names.ts";
import { ZipmillError } from "../../job/errors.ts";
import type { Output } from "../../job/job.ts";
import { type Location, urlOf } from "../../job/location.ts";
import type { JobResult } from "../../job/result.ts";
import { KiB, MiB } from "../../job/size.ts";
import { named } from "../../storage/errors.ts";
import type { ObjectInfo } from "../../storage/store.ts";
import { forEachAtOnce, TaskPool } from "../../storage/task-pool.ts";
import { type Flow, verify } from "../flow.ts";
import type { Run } from "../run.ts";
import { commit, resultOf } from "./commit.ts";
import { type Destination, previousDelivery, refuseIfTaken } from "./destination.ts";
import { Draft } from "./draft.ts";
import { contentTypeOf, encrypted } from "./encode.ts";
import { keyFor } from "./keys.ts";
import { isOwn, tagFor } from "./tag.ts";
import { PREFIX_NOTE, type PrefixNote, removeAdditions } from "./undo.ts";

/** Requests in flight. An object counts once for each `SLOT` bytes that it holds in memory. */
const AT_ONCE = 64;
const SLOT = 512 * KiB;

/** What stands at the keys that the job will write. */
type Standing = Map<string, ObjectInfo>;

/**
 * Writes an object for each file. Objects are seen as soon as they are written, so the sources are first read
 * through: nothing is written until every file has passed every check.
 */
export async function deliverPrefix(
  run: Run,
  output: Output,
  destination: Destination,
  flow: Flow,
): Promise<JobResult> {
  const { journal, owner } = run;
  const verified = await verify(flow, "verifying", run);
  const { contentDigest } = verified;
  const { inventory } = verified.account;
  const keys = inventory.paths.map((path) => keyFor(output, path).key);
  // The same content makes the same edition, which is how a retry knows what it need not send again.
  const edition = contentDigest.slice(0, 32);

  const earlier = journal.get<PrefixNote>(PREFIX_NOTE);
  if (earlier && earlier.edition !== edition) await removeAdditions(output.location, run);
  const standing = await lookAtKeys(keys, output.location, run, earlier !== undefined);

  const previous = earlier ? undefined : await previousDelivery(destination, run);
  if (previous?.contentDigest === contentDigest && standing.size === keys.length) {
    const size = [...standing.values()].reduce((sum, object) => sum + object.size, 0);
    if (size === previous.output.size) return resultOf(run, { ...verified, ...previous }, true);
  }
  for (const [key, object] of standing) refuseIfTaken({ ...output.location, key }, object, run);
  await journal.set(PREFIX_NOTE, { edition, since: earlier?.since ?? Date.now() } satisfies PrefixNote);

  const { entries, account } = await flow.pass("delivering");
  const isDelivered = (location: Location): boolean => isOwn(standing.get(location.key), owner, edition);
  const size = await sendAll(entries, { run, output, edition, standing, isDelivered, sizeBound: inventory.bytes });
  if ((await account.inventory.contentDigest(run.pace)) !== contentDigest) {
    throw new ZipmillError(
      "INTERNAL",
      "The files differed between two readings. A custom stage must always do the same.",
    );
  }
  return commit(run, destination, { edition, account, contentDigest, output: { url: urlOf(output.location), size } });
}

/** A listing does not show who wrote an object, so after an earlier attempt each one that stands is asked. */
async function lookAtKeys(keys: string[], prefix: Location, run: Run, withTags: boolean): Promise<Standing> {
  const store = run.stores.of(prefix);
  const standing: Standing = new Map();
  const wanted = new Set(keys);
  const { manifest } = run.job;
  if (manifest?.bucket === prefix.bucket && wanted.has(manifest.key)) throw inTheWay(manifest, "the manifest");

  const few = keys.length <= AT_ONCE && prefix.scheme === "s3";
  if (!few) {
    const folders = prefix.scheme === "file" ? foldersOf(keys.map((path) => ({ path }))) : undefined;
    for await (const object of store.list(prefix)) {
      const { key } = object;
      if (wanted.has(key)) standing.set(key, object);
      // Unlike S3, a file system cannot hold both `a` and `a/b`.
      if (folders?.has(key)) throw inTheWay({ ...prefix, key }, "a file or link, where a folder is needed");
      for (const folder of folders ? foldersOf([{ path: key }]) : []) {
        if (wanted.has(folder)) throw inTheWay({ ...prefix, key: folder }, "a folder");
      }
    }
  }
  await forEachAtOnce(few ? keys : withTags ? [...standing.keys()] : [], AT_ONCE, async (key) => {
    const object = await store.stat({ ...prefix, key });
    if (object) standing.set(key, object);
    else standing.delete(key);
  });
  return standing;
}

function inTheWay(location: Location, what: string): ZipmillError {
  const message = `The output cannot be written, because ${named(location)} is ${what}. Choose another output.`;
  return new ZipmillError("OUTPUT_EXISTS", message, { path: urlOf(location) });
}

interface Sending {
  run: Run;
  output: Output;
  edition: string;
  standing: Standing;
  sizeBound: number;
  isDelivered(location: Location): boolean;
}

/** Files are read one at a time, and committed side by side. Gives the sum of the objects' sizes. */
async function sendAll(entries: Entries, sending: Sending): Promise<number> {
  const { run, output, standing } = sending;
  const pool = new TaskPool(AT_ONCE);
  const drafts = new Set<Draft>();
  const confirm = shared(run.confirm);
  let total = 0;
  try {
    for await (const entry of entries) {
      if (entry.kind !== "file") continue;
      const location = keyFor(output, entry.path);
      const known = { standing: standing.get(location.key) };
      if (sending.isDelivered(location)) {
        for await (const _ of entry.open());
        total += known.standing?.size ?? 0;
        continue;
      }
      const draft = draftOf(entry, location, sending);
      drafts.add(draft);
      const size = await draft.write(encrypted(entry.open(), output));
      total += size;
      const publish = async (): Promise<void> => {
        await draft.seal();
        await draft.publish({ known, confirm, permit: (object) => refuseIfTaken(location, object, run) });
        drafts.delete(draft);
      };
      await pool.start(publish, Math.max(1, Math.min(size, 16 * MiB) / SLOT));
    }
    await pool.finish();
    return total;
  } finally {
    await pool.settle();
    await Promise.all([...drafts].map((draft) => draft.discard()));
  }
}

function draftOf(
  { size, mode, time }: FileEntry,
  location: Location,
  { run, output, edition, standing, sizeBound }: Sending,
): Draft {
  return new Draft(run, location, {
    tag: tagFor(run.owner, edition, standing.get(location.key)),
    contentType: contentTypeOf(output, location.key),
    sizeBound: (size ?? sizeBound) * 1.02,
    attributes: { mode, modified: time.seconds },
  });
}

/** Lets callers that overlap share one call. */
function shared(call: () => Promise<void>): () => Promise<void> {
  let pending: Promise<void> | undefined;
  return () => {
    pending ??= call().finally(() => (pending = undefined));
    return pending;
  };
}
