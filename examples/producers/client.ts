// Enqueues a job with zipmill's client, and waits for it. It reads REDIS_URL and ZIPMILL_QUEUE.
//   npx tsx examples/producers/client.ts s3://inbox/orders.zip s3://clean/by-client.zip
import { createClient, ZipmillError } from "zipmill/client";

const [source, output] = process.argv.slice(2);
if (!source) throw new Error("Usage: client.ts SOURCE [OUTPUT]");

const client = createClient();
try {
  const { id } = await client.submit({ source, output });
  const result = await client.wait(id, { onProgress: ({ stage, progress }) => console.error(`${stage} ${progress}%`) });
  console.log(JSON.stringify(result));
} catch (error) {
  if (!(error instanceof ZipmillError)) throw error;
  console.error(`${error.code}: ${error.message}`);
  process.exitCode = 1;
} finally {
  await client.close();
}
