// Extracts a ZIP to a prefix, or zips a prefix, with one request at a time. Usage: one-at-a-time.mjs SOURCE OUTPUT
import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { ZipArchive } from "archiver";
import unzipper from "unzipper";
import { address, connect, download, upload } from "./places.mjs";

const [source, output] = process.argv.slice(2);
const { sdk, client } = await connect();

if (output.endsWith("/")) {
  // Read whole first, since the download would time out while it waited for the uploads.
  const { files } = await unzipper.Open.buffer(await buffer(await download(source)));
  for (const file of files) {
    await client.send(new sdk.PutObjectCommand({ ...address(output + file.path), Body: await file.buffer() }));
  }
} else {
  const { Bucket, Key: Prefix } = address(source);
  const archive = new ZipArchive({ zlib: { level: 6 } });
  const uploading = upload(output, archive.pipe(new PassThrough()));
  for await (const page of sdk.paginateListObjectsV2({ client }, { Bucket, Prefix })) {
    for (const { Key } of page.Contents) {
      archive.append(await buffer(await download(`s3://${Bucket}/${Key}`)), { name: Key.slice(Prefix.length) });
    }
  }
  await Promise.all([archive.finalize(), uploading]);
}
