import { existsSync } from "node:fs";
import { cp, symlink } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { cli } from "./cli.ts";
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

/** A copy of the package and its examples whose `dist` is this run's build, so that `import "zipmill"` finds that. */
export async function builtPackage() {
  const root = await tempFolder();
  for (const path of ["package.json", "examples"]) await cp(path, join(root, path), { recursive: true });
  await symlink(resolve("node_modules"), join(root, "node_modules"));
  await symlink(dirname(dirname(cli)), join(root, "dist"));
  return root;
}
