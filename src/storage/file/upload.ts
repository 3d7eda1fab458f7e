import { randomUUID } from "node:crypto";
import { type FileHandle, link, mkdir, open, rename, rm, rmdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { systemCode } from "../../job/errors.ts";
import type { Journal } from "../journal.ts";
import type { ObjectInfo, Upload, UploadOptions } from "../store.ts";
import type { Confinement } from "./confine.ts";
import { isAbsent, onDisk } from "./failure.ts";
import { infoOf } from "./handles.ts";

const DRAFT_NOTE = "file-draft:";

export function isDraft(name: string): boolean {
  return /^\.zipmill-[0-9a-f-]{36}\.tmp$/.test(name);
}

/** A file has nowhere to carry a tag, so the journal holds it, under the file's version. */
export function tagNote({ version }: ObjectInfo): string {
  return `file-tag:${version}`;
}

export async function clearDrafts(journal: Journal): Promise<void> {
  for (const note of journal.keys(DRAFT_NOTE)) await discard(journal, note.slice(DRAFT_NOTE.length));
}

async function discard(journal: Journal, draft: string): Promise<void> {
  await onDisk("remove", draft, () =>
    rm(draft, { force: true }).catch((error) => (isAbsent(error) ? undefined : Promise.reject(error))),
  );
  await journal.delete(DRAFT_NOTE + draft);
}

/** Writes a draft beside the target, which appears whole, by rename. */
export class FileUpload implements Upload {
  readonly #path: string;
  readonly #draft: string;
  readonly #options: UploadOptions;
  readonly #journal: Journal;
  readonly #confine: Confinement;
  #handle: FileHandle | undefined;
  /** The outermost folder that had to be made for it. */
  #madeFolder: string | undefined;
  #writing: Promise<void> = Promise.resolve();
  #committed = false;

  constructor(path: string, options: UploadOptions, journal: Journal, confine: Confinement) {
    this.#path = path;
    this.#draft = join(dirname(path), `.zipmill-${randomUUID()}.tmp`);
    this.#options = options;
    this.#journal = journal;
    this.#confine = confine;
  }

  /** One write goes on behind the caller, who meanwhile prepares the next. */
  async write(chunk: Buffer): Promise<void> {
    await this.#writing;
    this.#writing = onDisk("write", this.#path, async () => (await this.#open()).writeFile(chunk));
    this.#writing.catch(() => {});
  }

  async seal(): Promise<void> {
    await this.#writing;
    await onDisk("write", this.#path, async () => {
      const handle = await this.#open();
      const { attributes, tag } = this.#options;
      if (attributes) await handle.utimes(attributes.modified, attributes.modified);
      // Without this, a power cut could leave a manifest that vouches for a hollow file.
      await handle.datasync();
      await this.#journal.set(tagNote(infoOf(await handle.stat({ bigint: true }))), tag);
      await handle.close();
    });
  }

  async commit(replacing: ObjectInfo | undefined): Promise<boolean> {
    this.#committed = await onDisk("write", this.#path, () => (replacing ? this.#replace(replacing) : this.#add()));
    if (this.#committed) await discard(this.#journal, this.#draft);
    return this.#committed;
  }

  async abort(): Promise<void> {
    if (this.#committed) return;
    await this.#writing.catch(() => {});
    await this.#handle?.close();
    if (this.#journal.get(DRAFT_NOTE + this.#draft)) await discard(this.#journal, this.#draft);
    const outermost = this.#madeFolder;
    for (let folder = dirname(this.#path); outermost && folder.startsWith(outermost); folder = dirname(folder)) {
      await rmdir(folder).catch(() => {}); // Somebody else may have put a file there.
    }
  }

  async #open(): Promise<FileHandle> {
    if (this.#handle) return this.#handle;
    await this.#confine(this.#path);
    await this.#journal.set(DRAFT_NOTE + this.#draft, true);
    this.#madeFolder = await mkdir(dirname(this.#path), { recursive: true });
    this.#handle = await open(this.#draft, "wx", (this.#options.attributes?.mode ?? 0o666) | 0o600);
    return this.#handle;
  }

  /** Unlike `rename`, `link` refuses to replace a file. */
  async #add(): Promise<boolean> {
    try {
      await link(this.#draft, this.#path);
      return true;
    } catch (error) {
      if (systemCode(error) === "EEXIST") return false;
      // FAT and some network file systems have no hard links.
      if (["EPERM", "ENOTSUP", "ENOSYS"].includes(systemCode(error) ?? "")) return this.#replace(undefined);
      throw error;
    }
  }

  async #replace(expected: ObjectInfo | undefined): Promise<boolean> {
    const current = await stat(this.#path, { bigint: true }).then(infoOf, () => undefined);
    if (current?.version !== expected?.version) return false;
    await rename(this.#draft, this.#path);
    return true;
  }
}
