import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { keysOf } from "../faults/audit.ts";
import { type Aftermath, check } from "./check.ts";
import type { Planned } from "./plan.ts";

/** Each does one kind of harm to a job that had completed, and gives what the check must then say of it. */
const HARMS: ((job: Planned, aftermath: Aftermath) => Promise<string>)[] = [
  async ({ id }, { statuses }) => {
    statuses.delete(id);
    return `${id} lost`;
  },
  async (job, { outbox }) => {
    const [key = ""] = keysOf(job);
    const bytes = await outbox.get(key);
    bytes[bytes.length >> 1] ^= 1;
    await outbox.put(key, bytes);
    return `${job.id} (wrong|unreadable)`;
  },
  async (job, { outbox }) => {
    await outbox.remove(keysOf(job).at(-1) as string);
    return `${job.id} unreadable: NoSuchKey`;
  },
  async (job, { outbox }) => {
    const key = keysOf(job).at(-1) as string;
    const manifest = JSON.parse(String(await outbox.get(key)));
    await outbox.put(key, JSON.stringify({ ...manifest, entries: [...manifest.entries, manifest.entries[0]] }));
    return `${job.id} wrong: the manifest's count`;
  },
  ({ id }, { outbox }) => outbox.put(`${id}/stray`, "stray").then(() => `${id}/stray left over: an object`),
  ({ id }, { outbox }) => outbox.beginUpload(`${id}/open`).then(() => `${id}/open left over: an upload`),
  ({ id }, { tempFolder }) => writeFile(join(tempFolder, id), "").then(() => `${id} left over: a temporary file`),
];

/** Shows that the check can fail: spoils a clean aftermath in each way, and gives what the check then missed. */
export async function sabotage(aftermath: Aftermath) {
  const victims = aftermath.plan.filter(({ id }) => aftermath.statuses.get(id)?.result).slice(0, HARMS.length);
  const expected = await Promise.all(victims.map((job, index) => HARMS[index](job, aftermath)));
  const found = await check(aftermath, (job) => victims.includes(job));
  const missed = expected.filter((pattern) => !found.some((problem) => new RegExp(`^${pattern}`).test(problem)));
  return { planted: expected.length, missed };
}
