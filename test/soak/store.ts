import { randomUUID } from "node:crypto";
import {
  AbortMultipartUploadCommand,
  CreateBucketCommand,
  CreateMultipartUploadCommand,
  DeleteBucketCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  type S3Client,
} from "@aws-sdk/client-s3";

export type Bucket = Awaited<ReturnType<typeof createBucket>>;

/** A new bucket, reached past the proxy and without zipmill. */
export async function createBucket(client: S3Client) {
  const Bucket = `soak-${randomUUID()}`;
  await client.send(new CreateBucketCommand({ Bucket }));

  const bucket = {
    url: (key: string) => `s3://${Bucket}/${key}`,
    put: (Key: string, Body: string | Buffer) => client.send(new PutObjectCommand({ Bucket, Key, Body })),
    remove: (Key: string) => client.send(new DeleteObjectCommand({ Bucket, Key })),
    beginUpload: (Key: string) => client.send(new CreateMultipartUploadCommand({ Bucket, Key })),
    uploads: async () => (await client.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads ?? [],
    async get(Key: string) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
      return Buffer.from((await Body?.transformToByteArray()) ?? []);
    },
    async keys() {
      const keys: string[] = [];
      for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket })) {
        keys.push(...Contents.map(({ Key = "" }) => Key));
      }
      return keys;
    },
    async destroy() {
      for (const { Key, UploadId } of await bucket.uploads()) {
        await client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }));
      }
      await inBatches(await bucket.keys(), 32, bucket.remove);
      await client.send(new DeleteBucketCommand({ Bucket }));
    },
  };
  return bucket;
}

export async function inBatches<Item, Answer>(items: Item[], size: number, work: (item: Item) => Promise<Answer>) {
  const answers: Answer[] = [];
  for (let at = 0; at < items.length; at += size)
    answers.push(...(await Promise.all(items.slice(at, at + size).map(work))));
  return answers;
}
