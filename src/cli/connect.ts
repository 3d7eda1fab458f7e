import { createClient, type ZipmillClient } from "../client.ts";
import { printable } from "../job/quote.ts";
import { loadSettings, type Settings } from "../settings/settings.ts";
import type { OutputFlags } from "./output/flags.ts";
import { printResult } from "./output/print.ts";
import { ProgressBar } from "./output/progress-bar.ts";

/** Lends a command a client, and closes it so that the process can end. */
export async function withClient(work: (client: ZipmillClient, settings: Settings) => Promise<void>): Promise<void> {
  const settings = loadSettings();
  const client = createClient({ settings });
  await work(client, settings).finally(() => client.close());
}

/** `--wait`: shows the job's progress, then ends as `run` would have. */
export async function follow(client: ZipmillClient, id: string, flags: OutputFlags): Promise<void> {
  const bar = new ProgressBar(flags);
  let lastFailed = 0;
  const waiting = client.wait(id, {
    onProgress(progress, { state, attempts, lastError }) {
      if (lastError && state !== "active" && attempts > lastFailed && !flags.quiet) {
        lastFailed = attempts;
        bar.erase();
        console.error(`Attempt ${attempts} failed. ${lastError.code}: ${printable(lastError.message)}`);
      }
      bar.draw(progress);
    },
  });
  printResult(await waiting.finally(() => bar.erase()), flags);
}
