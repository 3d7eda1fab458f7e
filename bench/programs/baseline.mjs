// What a competent user would write: unzipper piped to archiver at level 6, hashing each entry and the output.
// Usage: baseline.mjs SOURCE OUTPUT [RECORD_LENGTH]
import { createHash } from "node:crypto";
import { Transform } from "node:stream";
import { finished } from "node:stream/promises";
import { ZipArchive } from "archiver";
import unzipper from "unzipper";
import { download, upload } from "./places.mjs";

const [source, output, recordLength] = process.argv.slice(2);
const digests = new Map();

function hashing(name) {
  const hash = createHash("sha256");
  return new Transform({
    transform: (chunk, _, done) => done(null, hash.update(chunk) && chunk),
    flush: (done) => done(null, void digests.set(name, hash.digest("hex"))),
  });
}

/** CRLF to LF, checking the length of each line. The benchmark's records are ASCII, and all end in CRLF. */
function converting(length) {
  let rest = "";
  return new Transform({
    transform(chunk, _, done) {
      const lines = (rest + chunk).split("\r\n");
      rest = lines.pop();
      if (lines.some((line) => line.length !== length)) done(new Error("A record has the wrong length."));
      else done(null, lines.length > 0 ? `${lines.join("\n")}\n` : undefined);
    },
  });
}

const archive = new ZipArchive({ zlib: { level: 6 } });
const uploading = upload(output, archive.pipe(hashing(output)));
for await (const entry of (await download(source)).pipe(unzipper.Parse({ forceStream: true }))) {
  const content = (recordLength ? entry.pipe(converting(Number(recordLength))) : entry).pipe(hashing(entry.path));
  archive.append(content, { name: entry.path });
  await finished(content);
}
await Promise.all([archive.finalize(), uploading]);
console.log(digests.get(output));
