import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { systemCode, ZipmillError } from "../job/errors.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Gives the secret of a name, or throws `PASSWORD_REQUIRED`. */
export type SecretReader = (name: string) => Promise<string>;

/** A file is read at each use, so a mounted secret can be rotated without a restart. */
export function secretReader(env: Environment, folder: string | undefined): SecretReader {
  return async (name) => {
    const variable = `ZIPMILL_SECRET_${name.toUpperCase().replace(/[^A-Z0-9]/g, "_")}`;
    const secret = env[variable] || (folder && (await readSecretFile(join(folder, name))));
    if (secret) return secret;
    throw new ZipmillError(
      "PASSWORD_REQUIRED",
      `The job names the secret "${name}", which this worker does not have. ` +
        `Set ${variable}, or put a file of that name in ZIPMILL_SECRETS_DIR.`,
    );
  };
}

async function readSecretFile(path: string): Promise<string | undefined> {
  try {
    // Editors add a BOM and a last line end. Spaces may be part of a password.
    return (await readFile(path, "utf8")).replace(/^\uFEFF|\r?\n$/g, "");
  } catch (error) {
    if (systemCode(error) === "ENOENT") return undefined;
    throw error;
  }
}
