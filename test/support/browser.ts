import { type BrowserContextOptions, chromium } from "playwright-core";
import { onTestFinished, type TestContext } from "vitest";
import { findProgram, needs } from "./programs.ts";

/** A page in the installed Chromium, which can resolve no name, and so reaches only addresses that a test gives it. */
export async function openPage(context: Pick<TestContext, "skip">, options: BrowserContextOptions = {}) {
  needs(context, "chromium");
  const browser = await chromium.launch({
    executablePath: findProgram("chromium"),
    args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1280, height: 860 }, locale: "en-US", ...options });
  page.setDefaultTimeout(60_000);
  return page;
}
