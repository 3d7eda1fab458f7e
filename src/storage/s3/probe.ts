import { ListMultipartUploadsCommand, ListPartsCommand } from "@aws-sdk/client-s3";
import { type Location, under } from "../../job/location.ts";
import type { Settings } from "../../settings/settings.ts";
import { S3Connection } from "./connection.ts";
import { statusOf } from "./failure.ts";
import { addressOf, Requests } from "./request.ts";

/** Jobs list uploads and parts only after a lost reply, so nothing else would show that a permission is missing. */
export async function listUploadsOnce(prefix: Location, settings: Settings): Promise<void> {
  const connection = new S3Connection(settings);
  const uploads = new ListMultipartUploadsCommand({ Bucket: prefix.bucket, Prefix: prefix.key, MaxUploads: 1 });
  const parts = new ListPartsCommand({ ...addressOf(under(prefix, ".zipmill-doctor")), UploadId: "none" });
  await new Requests(connection)
    .send("list the uploads to", prefix, async (client) => {
      await client.send(uploads);
      // There is no such upload, so any answer but "forbidden" will do.
      await client.send(parts).catch((error: unknown) => (statusOf(error) === 403 ? Promise.reject(error) : undefined));
    })
    .finally(() => connection.close());
}
