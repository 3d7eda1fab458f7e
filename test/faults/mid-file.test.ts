// An error half way through a file passes through every writer. None of them may throw it where nobody is listening.

import { ageKeys, MiB, sample } from "./samples.ts";
import { test } from "./scene.ts";

const OUTPUTS = ["out.zip", "out.tar", "out.tar.gz", "out.gz", "out.bin"];

test("a worker outlives a read that fails mid-file, whatever the format", async ({ scene }) => {
  await scene.startWorker();
  for (const output of OUTPUTS) {
    scene.proxy.inject(({ headers }) => headers.range?.startsWith(`bytes=${8 * MiB}-`), "denied");
    await scene.expectFailed(await scene.submit(sample(1, 9 * MiB), output), "ACCESS_DENIED");
  }
});

test("a worker outlives a write that fails mid-file, whatever the format", async ({ scene }) => {
  await scene.startWorker();
  for (const output of OUTPUTS) {
    scene.proxy.inject("begin", "denied");
    await scene.expectFailed(await scene.submit(sample(1, 12 * MiB), output, await ageKeys()), "ACCESS_DENIED");
  }
});
