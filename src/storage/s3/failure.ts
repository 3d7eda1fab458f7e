import { messageOf, ZipmillError } from "../../job/errors.ts";
import { type Location, urlOf } from "../../job/location.ts";
import { printable } from "../../job/quote.ts";
import { named } from "../errors.ts";

/** What a request was for, in the words of a message and of an IAM policy. */
export const PERMISSIONS = {
  read: "s3:GetObject, and s3:ListBucket to tell a missing key from a forbidden one",
  list: "s3:ListBucket",
  write: "s3:PutObject",
  remove: "s3:DeleteObject",
  "abort an upload to": "s3:AbortMultipartUpload",
  "list the uploads to": "s3:ListBucketMultipartUploads and s3:ListMultipartUploadParts",
} as const;

export type Action = keyof typeof PERMISSIONS;

/** Refusals with a 4xx status that are nonetheless about the moment, not the request. */
const PASSING = new Set(["RequestTimeout", "BadDigest", "IncompleteBody", "ExpiredToken", "RequestTimeTooSkewed"]);

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : "";
}

function isMisconfigured(error: unknown): boolean {
  return nameOf(error) === "CredentialsProviderError" || messageOf(error) === "Region is missing";
}

export function isPassing(error: unknown): boolean {
  if (error instanceof ZipmillError || isMisconfigured(error)) return false;
  const status = statusOf(error);
  // No status is a broken connection. A failure under 200 is a body that broke off, or held an error.
  if (status === undefined || status < 300) return true;
  return (status >= 500 && status !== 501) || status === 408 || status === 429 || PASSING.has(nameOf(error));
}

export function explain(error: unknown, action: Action, location: Location): ZipmillError {
  if (error instanceof ZipmillError) return error;
  const details = { path: urlOf(location), cause: error };
  const status = statusOf(error);
  const reason = printable(status && status >= 300 ? `${status} ${nameOf(error)}` : messageOf(error));
  const failed = `Could not ${action} ${named(location)}`;

  if (nameOf(error) === "InvalidObjectState") {
    const message = `${named(location)} is in archive storage. Restore it, then run the job again.`;
    return new ZipmillError("SOURCE_ARCHIVED", message, details);
  }
  if (isPassing(error)) {
    const message = `${failed}: ${reason}. The store is failing or out of reach; check it and AWS_ENDPOINT_URL.`;
    return new ZipmillError("STORAGE_UNAVAILABLE", message, details);
  }
  return new ZipmillError("ACCESS_DENIED", `${failed}: ${reason}. ${remedy(error, action)}`, details);
}

function remedy(error: unknown, action: Action): string {
  if (isMisconfigured(error)) return "Give the worker AWS credentials and AWS_REGION.";
  if (nameOf(error) === "NoSuchBucket") return "The bucket does not exist; check its name, or create it.";
  const status = statusOf(error);
  if (status === 401 || status === 403) return `Check the credentials; they need ${PERMISSIONS[action]}.`;
  return `The store said: ${printable(messageOf(error))}`;
}
