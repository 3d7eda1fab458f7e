import { sep } from "node:path";
import { pathToFileURL } from "node:url";

/** A parsed URL. A `key` that is empty or ends in `/` is a prefix. For a file, `key` is its absolute path. */
export interface Location {
  readonly scheme: "s3" | "file";
  /** Empty for a file. */
  readonly bucket: string;
  readonly key: string;
}

const S3_URL = /^s3:\/\/([A-Za-z0-9][A-Za-z0-9._-]{1,254})(?:\/(.*))?$/s;
const FILE_URL = /^file:\/\/(?:localhost)?(\/.*)$/s;

/** An S3 key is literal. A file's path is percent-decoded, as `pathToFileURL` writes it, where it can be. */
export function tryLocation(url: string): Location | undefined {
  const [, bucket, key = ""] = S3_URL.exec(url) ?? [];
  if (bucket) return { scheme: "s3", bucket, key };
  const [, encoded] = FILE_URL.exec(url) ?? [];
  const path = encoded && percentDecode(encoded);
  return path && !path.includes("\0") ? { scheme: "file", bucket: "", key: path } : undefined;
}

function percentDecode(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

/** For URLs that the job's schema has already accepted. */
export function locate(url: string): Location {
  const location = tryLocation(url);
  if (!location) throw new TypeError("Expected an s3:// or file:// URL.");
  return location;
}

export function urlOf({ scheme, bucket, key }: Location): string {
  return scheme === "s3" ? `s3://${bucket}/${key}` : pathToFileURL(key).href;
}

/** Lets the command line take plain paths. Anything that looks like a URL is left for the schema to judge. */
export function pathOrUrl(text: string): string {
  if (/^[a-z][a-z0-9+.-]+:\/\//i.test(text)) return text;
  return pathToFileURL(/(^|\/)\.\.?$/.test(text) ? text + sep : text).href;
}

export function isPrefix({ key }: Location): boolean {
  return key === "" || key.endsWith("/");
}

export function under(prefix: Location, path: string): Location {
  return { ...prefix, key: prefix.key + path };
}

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}
