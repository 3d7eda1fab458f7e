import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { tempFolder } from "../support/folders.ts";
import { output } from "../support/programs.ts";

/** The URL of every module that `node` imports when it is run with these arguments. */
export async function modulesLoadedBy(args: readonly string[]) {
  const list = join(await tempFolder(), "modules");
  const asUrl = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`;
  const hooks = asUrl(`
    import { appendFileSync } from "node:fs";
    export function load(url, context, next) {
      appendFileSync(${JSON.stringify(list)}, url + "\\n");
      return next(url, context);
    }`);
  const register = asUrl(`import { register } from "node:module"; register(${JSON.stringify(hooks)});`);
  await output(process.execPath, ["--import", register, ...args]);
  return readFile(list, "utf8");
}
