import { ZipmillError } from "../../job/errors.ts";
import type { Output } from "../../job/job.ts";
import { type Location, under } from "../../job/location.ts";
import { quote } from "../../job/quote.ts";

const LONGEST_S3_KEY = 1024;
const LONGEST_FILE_NAME = 255;

/** Where a file goes under an output prefix. Refuses, before anything is written, a name that the store would. */
export function keyFor({ location: prefix, encrypt }: Output, path: string): Location {
  const location = under(prefix, encrypt ? `${path}.age` : path);
  const [what, length, most] =
    location.scheme === "s3"
      ? ["key", Buffer.byteLength(location.key), LONGEST_S3_KEY]
      : ["file name", Math.max(...location.key.split("/").map((name) => Buffer.byteLength(name))), LONGEST_FILE_NAME];
  if (length <= most) return location;
  throw new ZipmillError(
    "LIMIT_EXCEEDED",
    `The ${what} for ${quote(path)} would be too long: ${length} bytes, where at most ${most} are allowed. ` +
      "Shorten it with rename.strip, leave the file out, or write an archive.",
    { path },
  );
}
