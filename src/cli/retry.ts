import { Command } from "commander";
import { type OutputFlags, withOutputFlags } from "./output/flags.ts";

export function retryCommand(): Command {
  const command = new Command("retry")
    .description("run a failed job again, with a full set of attempts")
    .argument("<id>", "the job's id")
    .option("--wait", "wait for the job to end, and print its result");
  return withOutputFlags(command).addHelpText("after", "\nExample:\n  zipmill retry acme-2026-01 --wait").action(retry);
}

async function retry(id: string, flags: OutputFlags & { wait?: boolean }): Promise<void> {
  const { follow, withClient } = await import("./connect.ts");
  const { printStatus } = await import("./output/print.ts");
  await withClient(async (client) => {
    const status = await client.retry(id);
    if (flags.wait) await follow(client, id, flags);
    else printStatus(status, flags);
  });
}
