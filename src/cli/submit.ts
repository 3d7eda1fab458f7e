import { Command } from "commander";
import { number, withJobFlags } from "./job/flags.ts";
import { type OutputFlags, withOutputFlags } from "./output/flags.ts";

interface SubmitFlags extends OutputFlags {
  wait?: boolean;
  id?: string;
  idempotencyKey?: string;
  priority?: number;
  delay?: number;
  attempts?: number;
  callback?: string;
}

const EXAMPLES = `
Examples:
  zipmill submit s3://inbox/a.zip s3://clean/a.zip --wait
  id=$(zipmill submit --job feed.json --priority 10)
  zipmill submit s3://inbox/a.zip s3://clean/a/ --idempotency-key order-1042`;

export function submitCommand(): Command {
  const command = withJobFlags(new Command("submit").description("enqueue a job, and print its id"))
    .optionsGroup("Queueing:")
    .option("--wait", "wait for the job to end, and print its result")
    .option("--id <id>", "the job's id (default: a random one)")
    .option("--idempotency-key <key>", "a repeat with this key adds no second job")
    .option("--priority <n>", "lower runs sooner (default: 0, the first)", number)
    .option("--delay <seconds>", "how long to wait before the first attempt", number)
    .option("--attempts <n>", "the most attempts (default: the worker's)", number)
    .option("--callback <url>", "a URL to tell of the job's final state");
  return withOutputFlags(command)
    .addHelpText("after", EXAMPLES)
    .action(() => submit(command, command.opts()));
}

async function submit(command: Command, flags: SubmitFlags): Promise<void> {
  const { follow, withClient } = await import("./connect.ts");
  const { composeJob } = await import("./job/compose.ts");
  const { printJson } = await import("./output/print.ts");
  await withClient(async (client, settings) => {
    const { id, idempotencyKey, priority, attempts, callback } = flags;
    const job = await composeJob(command, settings);
    const delay = flags.delay && Math.round(flags.delay * 1000);
    const options = { id, idempotencyKey, priority, delay, attempts };
    const status = await client.submit(callback === undefined ? job : { ...job, callback }, options);
    if (flags.wait) {
      if (!flags.quiet) console.error(`Submitted ${status.id}`);
      await follow(client, status.id, flags);
    } else if (flags.json) printJson(status);
    else console.log(status.id);
  });
}
