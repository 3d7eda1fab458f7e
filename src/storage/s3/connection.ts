import { S3Client } from "@aws-sdk/client-s3";
import type { Settings } from "../../settings/settings.ts";
import { impatientAgents } from "./agents.ts";

/** The SDK's client and its sockets, which all the jobs of a process can share. */
export class S3Connection {
  readonly client: S3Client;
  /** How many requests have been sent again, for metrics. */
  retries = 0;

  constructor(settings: Settings) {
    const { AWS_ENDPOINT_URL: endpoint, AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secret } = settings;
    this.client = new S3Client({
      // A compatible store needs a region only to sign with.
      region: settings.AWS_REGION ?? (endpoint && "us-east-1"),
      endpoint,
      forcePathStyle: endpoint !== undefined,
      followRegionRedirects: endpoint === undefined,
      credentials:
        accessKeyId && secret
          ? { accessKeyId, secretAccessKey: secret, sessionToken: settings.AWS_SESSION_TOKEN }
          : undefined,
      // The SDK's retries end where a body begins, so `request.ts` does them all.
      maxAttempts: 1,
      // The default checksums break several compatible stores. Every write carries Content-MD5 instead.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      expectContinueHeader: false,
      requestHandler: impatientAgents(settings.ZIPMILL_S3_TIMEOUT_SECONDS * 1000),
    });
    // Content-MD5 is signed and covers the body, so the signature need not hash it a second time.
    this.client.middlewareStack.add(
      (next) => (args) => {
        const { headers } = args.request as { headers: Record<string, string> };
        if (headers["content-md5"]) headers["x-amz-content-sha256"] = "UNSIGNED-PAYLOAD";
        return next(args);
      },
      { step: "build" },
    );
  }

  close(): void {
    this.client.destroy();
  }
}
