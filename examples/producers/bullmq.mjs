// Enqueues a job with BullMQ alone, as any of its languages can. The job's data is the job document.
//   node examples/producers/bullmq.mjs s3://inbox/orders.zip s3://clean/by-bullmq.zip
import { Queue, QueueEvents } from "bullmq";

const [source, output] = process.argv.slice(2);
if (!source) throw new Error("Usage: bullmq.mjs SOURCE [OUTPUT]");

const name = process.env.ZIPMILL_QUEUE || "zipmill";
const connection = { url: process.env.REDIS_URL || "redis://127.0.0.1:6379" };
const queue = new Queue(name, { connection });
const events = new QueueEvents(name, { connection });
try {
  await events.waitUntilReady();
  // No options are needed: the worker checks the job, retries it and lets it expire.
  const job = await queue.add("repack", { source, output });
  console.log(JSON.stringify(await job.waitUntilFinished(events)));
} catch (error) {
  console.error(error.message); // CODE: message
  process.exitCode = 1;
} finally {
  await Promise.all([queue.close(), events.close()]);
}
