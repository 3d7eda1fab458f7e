import { expect, test } from "vitest";
import { needs, output } from "../support/programs.ts";

test.for([
  ["are well formed", ["check", "rules", "infra/prometheus/alerts.yml"]],
  ["fire on each fault, and not on a healthy queue", ["test", "rules", "test/infra/alerts.test.yml"]],
] as const)("the alert rules %s", async ([, args], context) => {
  needs(context, "promtool");
  expect((await output("promtool", args)).toString()).toContain("SUCCESS");
});
