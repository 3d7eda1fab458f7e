import { realpath } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { ZipmillError } from "../../job/errors.ts";
import { quote } from "../../job/quote.ts";
import { isAbsent, onDisk } from "./failure.ts";

/** Throws `NOT_ALLOWED` for a path that a job may not use. */
export type Confinement = (path: string) => Promise<void>;

export const anywhere: Confinement = async () => {};

export function confinedTo(root: string | undefined): Confinement {
  return async (path) => {
    if (root === undefined) {
      throw new ZipmillError(
        "NOT_ALLOWED",
        `This worker takes no file:// URL, such as ${quote(path)}. Set ZIPMILL_FILE_ROOT to the folder that jobs may use.`,
      );
    }
    const inside = async (): Promise<boolean> =>
      join(await whereItLeads(path), sep).startsWith(join(await whereItLeads(root), sep));
    if (path.split("/").includes("..") || !(await onDisk("resolve", path, inside))) {
      throw new ZipmillError(
        "NOT_ALLOWED",
        `${quote(path)} leads outside ZIPMILL_FILE_ROOT. Name a path inside it, with no ".." and no link that leaves it.`,
      );
    }
  };
}

/** `realpath`, for a path whose end may not exist yet. */
async function whereItLeads(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (!isAbsent(error)) throw error;
    return join(await whereItLeads(dirname(path)), basename(path));
  }
}
