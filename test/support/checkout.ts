import { existsSync } from "node:fs";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { tempFolder } from "./folders.ts";
import { output } from "./programs.ts";

/** What a clone would hold if the working tree were committed now: no `node_modules` and no `dist`. */
export async function copyOfCheckout() {
  const folder = await tempFolder();
  const listing = await output("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  const files = listing.toString().split("\0").filter(existsSync);
  for (const file of files) await cp(file, join(folder, file));
  return folder;
}
