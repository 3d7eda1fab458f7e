// Serves an in-memory S3 on loopback, prints its URL, and ends when its parent does.
import { buildApp } from "fauxqs";
import { LOOPBACK } from "./daemon.ts";

interface Upload {
  uploadId: string;
  bucket: string;
  key: string;
  initiated: Date;
  parts: Map<number, { etag: string; body: Buffer }>;
}

// The store is not exported, which is one reason why fauxqs is pinned to an exact version.
const { S3Store } = await import(new URL("s3/s3Store.js", import.meta.resolve("fauxqs")).href);
const s3Store = new S3Store();
const uploads: Map<string, Upload> = s3Store.multipartUploads;
const app = buildApp({ logger: false, stores: { s3Store } as never });

// fauxqs mistakes these two requests for others, and without them nothing could see an upload that was left open.
app.addHook("onRequest", async (request, reply) => {
  if (request.method !== "GET") return undefined;
  const query = request.query as { uploads?: string; uploadId?: string; prefix?: string };
  const { bucket = "" } = request.params as { bucket?: string };
  if (query.uploads === undefined && query.uploadId === undefined) return undefined;
  reply.type("application/xml");
  if (!s3Store.hasBucket(bucket)) return reply.code(404).send(notFound("NoSuchBucket"));
  if (query.uploadId === undefined) return reply.send(listUploads(bucket, query.prefix ?? ""));
  const upload = uploads.get(query.uploadId);
  return upload ? reply.send(listParts(upload)) : reply.code(404).send(notFound("NoSuchUpload"));
});

function listUploads(bucket: string, prefix: string): string {
  const rows = [...uploads.values()]
    .filter((upload) => upload.bucket === bucket && upload.key.startsWith(prefix))
    .map(({ key, uploadId, initiated }) =>
      element("Upload", { Key: key, UploadId: uploadId, Initiated: initiated.toISOString() }),
    );
  return element("ListMultipartUploadsResult", { IsTruncated: false }, rows);
}

function listParts({ parts }: Upload): string {
  const rows = [...parts]
    .sort(([a], [b]) => a - b)
    .map(([number, { etag, body }]) => element("Part", { PartNumber: number, ETag: etag, Size: body.length }));
  return element("ListPartsResult", { IsTruncated: false }, rows);
}

function notFound(code: string): string {
  return element("Error", { Code: code, Message: "It does not exist." });
}

function element(name: string, fields: Record<string, unknown>, children: string[] = []): string {
  const text = (value: unknown): string => String(value).replace(/[<>&\r\n]/g, (char) => `&#${char.charCodeAt(0)};`);
  const inner = Object.entries(fields).map(([field, value]) => `<${field}>${text(value)}</${field}>`);
  return `<${name}>${[...inner, ...children].join("")}</${name}>`;
}

console.log(await app.listen({ host: LOOPBACK, port: 0 }));
process.stdin.on("end", () => process.exit()).resume();
