import { ListMultipartUploadsCommand } from "@aws-sdk/client-s3";
import type { Location } from "../../job/location.ts";
import type { Settings } from "../../settings/settings.ts";
import { S3Connection } from "./connection.ts";
import { Requests } from "./request.ts";

/** Jobs list uploads only after a lost reply, so nothing else would show that the permission is missing. */
export async function listUploadsOnce(prefix: Location, settings: Settings): Promise<void> {
  const connection = new S3Connection(settings);
  const listing = new ListMultipartUploadsCommand({ Bucket: prefix.bucket, Prefix: prefix.key, MaxUploads: 1 });
  await new Requests(connection)
    .send("list the uploads to", prefix, (client) => client.send(listing))
    .finally(() => connection.close());
}
