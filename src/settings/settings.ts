import type { z } from "zod";
import { explainIssues } from "../job/fields.ts";
import { settingsSchema } from "./schema.ts";
import { type Environment, type SecretReader, secretReader } from "./secrets.ts";

export interface Settings extends Readonly<z.output<typeof settingsSchema>> {
  readonly secret: SecretReader;
}

/** Names each variable at fault, and never its value. */
export class SettingsError extends Error {
  override readonly name: string = "SettingsError";
}

/** A variable that is empty counts as unset, as Compose and Kubernetes leave them. */
export function loadSettings(env: Environment = process.env): Settings {
  const parsed = settingsSchema.safeParse(Object.fromEntries(Object.entries(env).filter(([, value]) => value)));
  if (!parsed.success) throw new SettingsError(explainIssues(parsed.error.issues).join("; "));
  return { ...parsed.data, secret: secretReader(env, parsed.data.ZIPMILL_SECRETS_DIR) };
}
