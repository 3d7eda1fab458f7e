import type { Reporter, TestModule, Vitest } from "vitest/node";

/** Says why tests were skipped, and in which files, and, where skips are forbidden, fails the run. */
export class SkipReporter implements Reporter {
  readonly #forbidden: boolean;
  #vitest: Vitest | undefined;

  constructor({ forbidden }: { forbidden: boolean }) {
    this.#forbidden = forbidden;
  }

  onInit(vitest: Vitest) {
    this.#vitest = vitest;
  }

  onTestRunEnd(modules: readonly TestModule[]) {
    const filtered = this.#vitest?.config.testNamePattern !== undefined;
    const byReason = new Map<string, string[]>();
    for (const test of modules.flatMap((module) => [...module.children.allTests("skipped")])) {
      const result = test.result();
      const note = result.state === "skipped" ? result.note : undefined;
      if (!note && filtered) continue;
      const reason = note ?? "no reason given";
      byReason.set(reason, [...(byReason.get(reason) ?? []), test.module.relativeModuleId]);
    }
    for (const [reason, files] of byReason) {
      console.log(`Skipped ${files.length} (${reason}) in ${[...new Set(files)].join(", ")}`);
    }
    if (this.#forbidden && byReason.size > 0) {
      console.error("ZIPMILL_TEST_NO_SKIPS is set, so these skips fail the run.");
      process.exitCode = 1;
    }
  }
}
