import { defineConfig } from "vitest/config";
import { SkipReporter } from "./test/support/skip-reporter.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: process.env.ZIPMILL_TEST_CORPUS ? [] : ["test/corpus/**"],
    globalSetup: "test/support/global-setup.ts",
    setupFiles: "test/support/isolate.ts",
    reporters: ["default", new SkipReporter({ forbidden: process.env.ZIPMILL_TEST_NO_SKIPS === "1" })],
    // By default Vitest leaves a core free, but these tests mostly wait on other processes.
    maxWorkers: "100%",
    // Tests wait on events, so these only end a hang. They leave room for two busy cores.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    teardownTimeout: 30_000,
    expect: { poll: { timeout: 60_000 } },
  },
});
