import { randomUUID } from "node:crypto";
import {
  CreateBucketCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  type PutObjectCommandInput,
  paginateListObjectsV2,
} from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { localS3Client } from "../../infra/local/services.ts";
import { services } from "./services.ts";

/** The tests' own way into the store, which shares no code with zipmill's. */
export const s3 = localS3Client(services.env.AWS_ENDPOINT_URL);

/** A new, empty bucket. It goes when the server does. */
export async function createBucket() {
  const name = `test-${randomUUID()}`;
  await s3.send(new CreateBucketCommand({ Bucket: name }));

  async function get(key: string) {
    const { Body } = await s3.send(new GetObjectCommand({ Bucket: name, Key: key }));
    return Buffer.from((await Body?.transformToByteArray()) ?? []);
  }

  return {
    name,
    url: (key = "") => `s3://${name}/${key}`,
    get,
    json: async (key: string) => JSON.parse((await get(key)).toString()),
    /** Large bodies go in parts, since the embedded server caps a request. */
    async put(key: string, body: PutObjectCommandInput["Body"]) {
      await new Upload({ client: s3, params: { Bucket: name, Key: key, Body: body }, partSize: 8 * 2 ** 20 }).done();
    },
    /** In S3's order, by bytes, which SeaweedFS does not keep. */
    async keys(prefix = "") {
      const keys: string[] = [];
      for await (const page of paginateListObjectsV2({ client: s3 }, { Bucket: name, Prefix: prefix })) {
        keys.push(...(page.Contents ?? []).map((object) => object.Key ?? ""));
      }
      return keys.sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
    },
    /** The key of each multipart upload that is neither completed nor aborted. */
    async openUploads() {
      const { Uploads = [] } = await s3.send(new ListMultipartUploadsCommand({ Bucket: name }));
      return Uploads.map((upload) => upload.Key ?? "");
    },
  };
}
