import { createHash } from "node:crypto";
import { Budget } from "../../formats/budget.ts";
import type { Entries } from "../../formats/entry.ts";
import { tidy } from "../../formats/names.ts";
import type { Pass, Reading } from "../../formats/reading.ts";
import { ZipmillError } from "../../job/errors.ts";
import { Findings } from "../../job/findings.ts";
import type { Source } from "../../job/job.ts";
import { isPrefix } from "../../job/location.ts";
import type { ManifestSource } from "../../job/manifest.ts";
import { quote } from "../../job/quote.ts";
import { formatSize } from "../../job/size.ts";
import type { OpenObject } from "../../storage/store.ts";
import { isOwn } from "../delivery/tag.ts";
import type { Run } from "../run.ts";
import { openObject } from "./object.ts";
import { openPrefix } from "./prefix.ts";
import type { Content } from "./source.ts";

/** How many objects are looked for at once. The same number keep their first bytes in memory. */
const AT_ONCE = 16;
const MOST_LOGGED = 5;

export interface OpenSource {
  spec: Source;
  content: Content;
  /** How a pass is to read it. */
  reading(pass: Pass, wants: Reading["wants"]): Reading;
}

/** Finds every source, and reads every listing and directory, before any content is read or anything written. */
export async function openSources(run: Run): Promise<OpenSource[]> {
  const { job, settings, limits, pace, scratch } = run;
  const opening: Pass = { budget: new Budget(limits, 0), findings: new Findings(), pace, scratch };
  const opened: OpenSource[] = [];
  for (let first = 0; first < job.sources.length; first += AT_ONCE) {
    const batch = job.sources.slice(first, first + AT_ONCE);
    const objects = await Promise.allSettled(batch.map((spec) => find(spec, run, first === 0)));
    for (const [index, spec] of batch.entries()) {
      const found = objects[index];
      if (found?.status !== "fulfilled") throw found?.reason;
      const password = spec.password && (await settings.secret(spec.password));
      const identity = spec.identity && (await settings.secret(spec.identity));
      const reading = readingOf(spec, password, job.hash.sources);
      const now = reading(opening, () => false);
      const content = await (found.value
        ? openObject(spec, found.value, identity, now)
        : openPrefix(spec, identity, run, now));
      // Listing counts the entries, so that many sources cannot together hold more than one may.
      if (job.sources.length > 1) for (const _ of content.list?.(now) ?? []);
      if (opened.push({ spec, content, reading }) <= MOST_LOGGED)
        run.log(`Reading ${quote(spec.url)} (${formatSize(content.size)})`);
    }
  }
  return opened;
}

async function find(
  { location, versionId, url }: Source,
  run: Run,
  keepHead: boolean,
): Promise<OpenObject | undefined> {
  if (isPrefix(location)) return undefined;
  const store = run.stores.of(location);
  const object = await store.open(location, versionId);
  if (isOwn(object.info, run.owner)) {
    const message = `${quote(url)} has been replaced by this job's own output, in an attempt that did not finish.`;
    throw new ZipmillError("SOURCE_CHANGED", `${message} Check the object; it has no new manifest.`, { path: url });
  }
  return keepHead ? object : { ...object, content: store.content(location, object.info, versionId) };
}

function readingOf(spec: Source, password: string | undefined, thorough: boolean): OpenSource["reading"] {
  const { url: label, nameEncoding, recover } = spec;
  const folder = tidy(`${spec.as ?? ""}/`);
  return ({ budget, findings, pace, scratch }, wants) => ({
    budget,
    findings,
    pace,
    scratch,
    wants,
    label,
    folder,
    password,
    nameEncoding,
    recover,
    thorough,
  });
}

/** A source's entries. At their end it has been held to its `sha256`, and `describe` is given its record. */
export async function* readSource(
  { spec, content }: OpenSource,
  reading: Reading,
  reached: (offset: number) => void,
  describe: (record: ManifestSource) => void,
): Entries {
  const { url, versionId, location } = spec;
  const hash = (reading.thorough || spec.sha256) && !isPrefix(location) ? createHash("sha256") : undefined;
  yield* content.entries(reading, { reached, observe: hash && ((bytes) => hash.update(bytes)) });
  const sha256 = hash?.digest("hex");
  if (spec.sha256 && sha256 !== spec.sha256) {
    const message = `${quote(url)} has the SHA-256 ${sha256}, but source.sha256 says ${spec.sha256}.`;
    throw new ZipmillError("CHECKSUM_MISMATCH", `${message} Ask for it to be sent again.`, { path: url });
  }
  describe({ url, versionId, size: content.size, format: content.format, sha256 });
}
