import type { Location } from "../job/location.ts";
import type { Settings } from "../settings/settings.ts";
import { anywhere, confinedTo } from "./file/confine.ts";
import { FileStore } from "./file/store.ts";
import type { Journal } from "./journal.ts";
import type { S3Connection } from "./s3/connection.ts";
import type { ObjectStore } from "./store.ts";

export interface StoresOptions {
  settings: Settings;
  journal: Journal;
  signal?: AbortSignal | undefined;
  s3?: S3Connection | undefined;
  confineFiles?: boolean | undefined;
}

/** The stores of one attempt. */
export interface Stores {
  of(location: Location): ObjectStore;
  clearLeftovers(): Promise<void>;
  close(): void;
}

/** Loads the AWS SDK, which is slow to load, only if one of `locations` is in S3. */
export async function openStores(locations: readonly Location[], options: StoresOptions): Promise<Stores> {
  const { settings, journal, signal, confineFiles } = options;
  const confine = confineFiles ? confinedTo(settings.ZIPMILL_FILE_ROOT) : anywhere;
  for (const { scheme, key } of locations) if (scheme === "file") await confine(key);

  const stores = new Map<Location["scheme"], ObjectStore>([["file", new FileStore(journal, confine)]]);
  let own: S3Connection | undefined;
  if (locations.some(({ scheme }) => scheme === "s3")) {
    const [{ S3Connection }, { S3Store }] = await Promise.all([import("./s3/connection.ts"), import("./s3/store.ts")]);
    const connection = options.s3 ?? new S3Connection(settings);
    if (!options.s3) own = connection;
    stores.set("s3", new S3Store(connection, journal, signal));
  }
  return {
    of({ scheme }) {
      const store = stores.get(scheme);
      if (!store) throw new TypeError(`No ${scheme} store was opened.`);
      return store;
    },
    async clearLeftovers() {
      for (const store of stores.values()) await store.clearLeftovers();
    },
    close: () => own?.close(),
  };
}
