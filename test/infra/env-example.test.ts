import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { settingsSchema } from "../../src/settings/schema.ts";
import { loadSettings } from "../../src/settings/settings.ts";

const example = await readFile(".env.example", "utf8");
const shown = [...example.matchAll(/^(.*)\n#?([A-Z][A-Z0-9_]+)=(.*)$/gm)].map(([, above, name, value]) => {
  return { above, name, value };
});

test(".env.example has every setting, once, under an explanation", () => {
  expect(shown.map(({ name }) => name).sort()).toEqual(Object.keys(settingsSchema.shape).sort());
  expect(shown.filter(({ above }) => !above?.startsWith("# "))).toEqual([]);
});

test("each value in .env.example is the default", () => {
  const { secret, ...defaults } = loadSettings({});
  expect(loadSettings(Object.fromEntries(shown.map(({ name, value }) => [name, value])))).toEqual({
    ...defaults,
    secret: expect.any(Function),
  });
});
