// Files and S3 as the baselines reach them. Like zipmill, they load the SDK only if they need it.
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";

let connecting;

export function connect() {
  connecting ??= import("@aws-sdk/client-s3").then((sdk) => {
    const endpoint = process.env.AWS_ENDPOINT_URL;
    const checksums = { requestChecksumCalculation: "WHEN_REQUIRED", responseChecksumValidation: "WHEN_REQUIRED" };
    return {
      sdk,
      client: new sdk.S3Client({ endpoint, forcePathStyle: true, expectContinueHeader: false, ...checksums }),
    };
  });
  return connecting;
}

export function address(url) {
  const [, Bucket, Key] = /^s3:\/\/([^/]+)\/(.*)$/.exec(url);
  return { Bucket, Key };
}

export async function download(url) {
  if (url.startsWith("file:")) return createReadStream(fileURLToPath(url));
  const { sdk, client } = await connect();
  return (await client.send(new sdk.GetObjectCommand(address(url)))).Body;
}

export async function upload(url, body) {
  if (url.startsWith("file:")) return pipeline(body, createWriteStream(fileURLToPath(url)));
  const [{ client }, { Upload }] = await Promise.all([connect(), import("@aws-sdk/lib-storage")]);
  await new Upload({ client, params: { ...address(url), Body: body } }).done();
}
