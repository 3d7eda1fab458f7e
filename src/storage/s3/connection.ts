import { Agent as HttpAgent } from "node:http";
import { Agent as HttpsAgent } from "node:https";
import { S3Client } from "@aws-sdk/client-s3";
import type { Settings } from "../../settings/settings.ts";

/** The SDK's client and its sockets, which all the jobs of a process can share. */
export class S3Connection {
  readonly client: S3Client;
  /** How long a request may make no progress. */
  readonly patienceMs: number;
  /** How many requests have been sent again, for metrics. */
  retries = 0;

  constructor(settings: Settings) {
    const { AWS_ENDPOINT_URL: endpoint, AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secret } = settings;
    // Each job bounds its own requests. A cap here would make them time out in a queue.
    const agent = { keepAlive: true, maxSockets: Number.POSITIVE_INFINITY };
    this.patienceMs = settings.ZIPMILL_S3_TIMEOUT_SECONDS * 1000;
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
      requestHandler: { httpAgent: new HttpAgent(agent), httpsAgent: new HttpsAgent(agent) },
    });
  }

  close(): void {
    this.client.destroy();
  }
}
