import { Command } from "commander";
import { type OutputFlags, withOutputFlags } from "./output/flags.ts";

const EXAMPLES = `
Examples:
  zipmill status acme-2026-01
  zipmill status acme-2026-01 --json | jq -r .state
  zipmill status acme-2026-01 --wait && echo delivered`;

export function statusCommand(): Command {
  const command = new Command("status")
    .description("show a job's state, progress, and result or error")
    .argument("<id>", "the job's id")
    .option("--wait", "wait for the job to end, and print its result");
  return withOutputFlags(command).addHelpText("after", EXAMPLES).action(status);
}

async function status(id: string, flags: OutputFlags & { wait?: boolean }): Promise<void> {
  const { follow, withClient } = await import("./connect.ts");
  const { printStatus } = await import("./output/print.ts");
  await withClient(async (client) => {
    if (flags.wait) await follow(client, id, flags);
    else printStatus(await client.status(id), flags);
  });
}
