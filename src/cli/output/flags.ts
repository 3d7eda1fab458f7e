import type { Command } from "commander";

export interface OutputFlags {
  json?: boolean;
  quiet?: boolean;
}

export function withOutputFlags(command: Command): Command {
  return command
    .optionsGroup("Options:")
    .option("--json", "print one JSON document on standard output")
    .option("-q, --quiet", "print no progress and no summary");
}
