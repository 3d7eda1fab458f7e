import * as client from "../../src/client.ts";
import * as library from "../../src/index.ts";
import { settingsSchema } from "../../src/settings/schema.ts";
import { serve } from "../http/serve.ts";
import { zipmill } from "../support/cli.ts";

const COMMANDS = ["run", "worker", "server", "submit", "status", "cancel", "retry", "doctor"];

/** Each field of a JSON Schema, and each of its fixed values, as `output.ifExists=fail`. */
function fieldsOf(schema, path = ""): string[] {
  const inner = [...(schema.anyOf ?? []), ...(schema.items ? [schema.items] : [])];
  return [
    ...(schema.enum ?? []).map((value) => `${path}=${value}`),
    ...inner.flatMap((form) => fieldsOf(form, path)),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
      const whole = path ? `${path}.${name}` : name;
      return [whole, ...fieldsOf(field, whole)];
    }),
  ];
}

async function flagsOf(command: string) {
  const { stdout } = await zipmill([command, "--help"]);
  return [...stdout.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)/gm)].map(([, flag]) => `${command} ${flag}`);
}

/** Every name that a program may have been written against, as the product has them now. */
export async function publicNames() {
  const { body: api } = await (await serve()).get("/openapi.json");
  return {
    exports: Object.keys(library).sort(),
    clientExports: Object.keys(client).sort(),
    jobFields: [...new Set(fieldsOf(library.jobJsonSchema()))],
    errorCodes: [...library.ERROR_CODES],
    settings: Object.keys(settingsSchema.shape),
    flags: (await Promise.all(COMMANDS.map(flagsOf))).flat(),
    routes: Object.entries<object>(api.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method} ${path}`),
    ),
  };
}
