import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { typescriptArgs } from "../../infra/local/embedded.ts";
import { builtPackage } from "../support/checkout.ts";
import { deploy } from "../support/deployment.ts";
import { eventData } from "../support/events.ts";
import { startHttpServer } from "../support/http-server.ts";
import { needs, run } from "../support/programs.ts";
import { buildZip } from "../support/zip-builder.ts";

const ZIP = buildZip([
  { name: "a.txt", content: "one" },
  { name: "b.txt", content: "two" },
]);

async function examples() {
  const root = await builtPackage();
  return (name: string) => pathToFileURL(join(root, "examples/producers", name));
}

test.for(["client.ts", "bullmq.mjs"])("the example %s gets a job's result, or its error", async (name) => {
  const { bucket, env, addWorker } = await deploy();
  await Promise.all([bucket.put("in.zip", ZIP), addWorker()]);
  const script = typescriptArgs((await examples())(name));

  const good = await run(process.execPath, [...script, bucket.url("in.zip"), bucket.url("out.zip")], { env });
  expect(good.code, good.stderr).toBe(0);
  const { contentDigest } = await bucket.json("out.zip.manifest.json");
  expect(JSON.parse(good.stdout.toString())).toMatchObject({ files: 2, contentDigest });

  const bad = await run(process.execPath, [...script, bucket.url("missing.zip")], { env });
  expect([bad.code, bad.stderr]).toEqual([1, expect.stringMatching(/^SOURCE_NOT_FOUND: .*missing\.zip/m)]);
});

test("a job posted with curl is followed to its end, and its callback verifies", async (context) => {
  needs(context, "curl");
  const { server: receiver, url: origin } = await startHttpServer();
  const secret = `whsec_${randomBytes(32).toString("base64")}`;
  const called = once(receiver, "request").then(async ([request, response]) => {
    const body = await text(request);
    response.end();
    return new Webhook(secret).verify(body, request.headers);
  });

  const { bucket, url, token, addWorker, api } = await deploy({
    ZIPMILL_CALLBACK_ORIGINS: origin,
    ZIPMILL_CALLBACK_SECRET: secret,
  });
  await bucket.put("in.zip", ZIP);
  const post = (job: object) =>
    run("examples/producers/curl.sh", ["-"], {
      input: JSON.stringify(job),
      env: { ZIPMILL_URL: url, ZIPMILL_TOKEN: token },
    });

  const posting = post({ source: bucket.url("in.zip"), output: bucket.url("out.zip"), callback: `${origin}/done` });
  await expect.poll(() => api("/v1/queue")).toMatchObject({ backlog: 1 });
  await addWorker();
  const { code, stdout, stderr } = await posting;
  const status = JSON.parse(stdout.toString());

  expect([code, status]).toMatchObject([0, { state: "completed", result: { files: 2 } }]);
  const events = eventData(stderr);
  expect([events[0].state, events.at(-1)]).toEqual(["waiting", status]);
  expect(await called).toMatchObject({ type: "job.completed", data: { id: status.id, result: status.result } });

  expect(await post({ source: bucket.url("missing.zip") })).toMatchObject({ code: 1 });
  expect(await post({ sorce: "" })).toMatchObject({ code: 1, stderr: expect.stringContaining("INVALID_JOB") });
});
