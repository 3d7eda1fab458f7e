import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadSettings, SettingsError } from "../../src/settings/settings.ts";
import { tempFolder } from "../support/folders.ts";

test("the defaults are those that users are promised", () => {
  expect(loadSettings({})).toMatchObject({
    REDIS_URL: "redis://127.0.0.1:6379",
    ZIPMILL_QUEUE: "zipmill",
    ZIPMILL_LOCK_SECONDS: 30,
    ZIPMILL_SHUTDOWN_SECONDS: 25,
    ZIPMILL_ATTEMPTS: 5,
    ZIPMILL_HOST: "127.0.0.1",
    ZIPMILL_PORT: 3000,
    ZIPMILL_CALLBACK_ORIGINS: [],
  });
});

test("an empty variable counts as unset", () => {
  const settings = loadSettings({ ZIPMILL_CONCURRENCY: "", ZIPMILL_BUCKETS: "" });
  expect([settings.ZIPMILL_CONCURRENCY, settings.ZIPMILL_BUCKETS]).toEqual([2, undefined]);
});

test("lists and sizes are read as people write them", () => {
  const settings = loadSettings({
    ZIPMILL_BUCKETS: "inbox, s3://clean/acme ,",
    ZIPMILL_CALLBACK_ORIGINS: "https://API.example.com:443/hooks, http://127.0.0.1:8080",
    ZIPMILL_MAX_BYTES: "2 GiB",
  });
  expect(settings.ZIPMILL_BUCKETS).toMatchObject([
    { bucket: "inbox", key: "" },
    { bucket: "clean", key: "acme/" },
  ]);
  expect(settings.ZIPMILL_CALLBACK_ORIGINS).toEqual(["https://api.example.com", "http://127.0.0.1:8080"]);
  expect(settings.ZIPMILL_MAX_BYTES).toBe(2 ** 31);
});

test.for([
  ["ZIPMILL_CONCURRENCY", "many"],
  ["ZIPMILL_LOCK_SECONDS", "30s"],
  ["ZIPMILL_QUEUE", "a:b"],
  ["ZIPMILL_BUCKETS", " , "],
  ["ZIPMILL_CALLBACK_ORIGINS", "hooks.invalid"],
  ["ZIPMILL_CALLBACK_SECRET", "not base64!"],
  ["REDIS_URL", "redis://:hun/ter2@host"],
  ["AWS_ENDPOINT_URL", "localhost:9000"],
] as const)("a bad %s is named, and its value is not repeated", ([name, value]) => {
  const load = () => loadSettings({ [name]: value });
  expect(load).toThrow(SettingsError);
  expect(load).toThrow(name);
  expect(load).not.toThrow(value);
});

describe("a secret", () => {
  test("comes from its variable before its file", async () => {
    const folder = await tempFolder();
    await writeFile(join(folder, "acme-eu"), "from the file");
    const { secret } = loadSettings({ ZIPMILL_SECRET_ACME_EU: "from the variable", ZIPMILL_SECRETS_DIR: folder });
    expect(await secret("acme-eu")).toBe("from the variable");
  });

  test("loses what an editor added to its file, and keeps its spaces", async () => {
    const folder = await tempFolder();
    await writeFile(join(folder, "acme"), "\uFEFF two words \r\n");
    expect(await loadSettings({ ZIPMILL_SECRETS_DIR: folder }).secret("acme")).toBe(" two words ");
  });

  test("that is missing names the variable to set", async () => {
    await expect(loadSettings({ ZIPMILL_SECRETS_DIR: await tempFolder() }).secret("acme")).rejects.toMatchObject({
      code: "PASSWORD_REQUIRED",
      message: expect.stringContaining("ZIPMILL_SECRET_ACME"),
    });
  });
});
