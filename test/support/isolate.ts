// Runs before each test file. Whatever reads the environment then finds the test servers, and never the developer's.
import { inject } from "vitest";
import { isOwnSetting } from "../../infra/local/services.ts";

for (const name of Object.keys(process.env).filter(isOwnSetting)) delete process.env[name];
Object.assign(process.env, inject("services").env);
