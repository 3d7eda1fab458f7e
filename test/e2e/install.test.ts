import { randomUUID } from "node:crypto";
import { readdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startDaemon } from "../../infra/local/daemon.ts";
import { createBucket } from "../support/bucket.ts";
import { copyOfCheckout } from "../support/checkout.ts";
import { tempFolder } from "../support/folders.ts";
import { needs, output } from "../support/programs.ts";
import { needsRealServices } from "../support/services.ts";
import { buildZip } from "../support/zip-builder.ts";

const ZIP = buildZip([{ name: "a.txt", content: "installed" }]);

const CONSUMER = `
import { type JobResult, runJob } from "zipmill";
import { createClient } from "zipmill/client";

const source = process.argv[2] as string;
const client = createClient();
const results: JobResult[] = [await runJob({ source }), await client.wait((await client.submit({ source })).id)];
await client.close();
console.log(JSON.stringify(results));
`;

/** Each gives what to install, from a checkout that has not been built. */
const WAYS = {
  async "npm pack"(checkout: string) {
    await symlink(resolve("node_modules"), join(checkout, "node_modules"));
    const destination = await tempFolder();
    await output("npm", ["pack", "--pack-destination", destination], { cwd: checkout });
    return join(destination, ...(await readdir(destination)));
  },
  async "a git URL"(checkout: string) {
    const identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
    for (const step of [["init"], ["add", "."], ["commit", "--no-verify", "-m", "test"]]) {
      await output("git", [...identity, ...step], { cwd: checkout });
    }
    return `git+file://${checkout}`;
  },
};

test.for(Object.entries(WAYS))(
  "installed from %s, it all works",
  { timeout: 600_000 },
  async ([, prepare], context) => {
    // It needs the package registry, which a plain `npm test` should not.
    needsRealServices(context);
    needs(context, "git", "unzip");
    const cwd = await tempFolder();
    await writeFile(join(cwd, "package.json"), '{ "type": "module" }');
    const spec = await prepare(await copyOfCheckout());
    await output("npm", ["install", spec, "@types/node@20"], { cwd, env: { npm_config_prefer_offline: "true" } });
    const bin = join(cwd, "node_modules/.bin/zipmill");
    const options = { cwd, env: { ...process.env, ZIPMILL_QUEUE: randomUUID(), ZIPMILL_PORT: "0" } };

    await writeFile(join(cwd, "a.zip"), ZIP);
    await output(bin, ["run", "a.zip", "b.zip"], options);
    expect((await output("unzip", ["-p", "b.zip", "a.txt"], options)).toString()).toBe("installed");
    const { contentDigest } = JSON.parse(await readFile(join(cwd, "b.zip.manifest.json"), "utf8"));

    const [worker, server] = [startDaemon(bin, ["worker"], options.env), startDaemon(bin, ["server"], options.env)];
    for (const daemon of [worker, server]) onTestFinished(() => daemon.stop());
    await worker.prints(/"worker ready"/);
    const { dashboard } = JSON.parse(await server.prints(/"server listening"/));
    expect(await (await fetch(dashboard)).text()).toContain("<title>zipmill</title>");

    // Compiling it checks the published types, with nothing but the package's own dependencies to lean on.
    await writeFile(join(cwd, "consumer.ts"), CONSUMER);
    const strictly = ["--strict", "--module", "nodenext", "--target", "es2023", "--types", "node", "--skipLibCheck"];
    await output(resolve("node_modules/.bin/tsc"), [...strictly, "consumer.ts"], options);
    const bucket = await createBucket();
    await bucket.put("a.zip", ZIP);
    const results = await output(process.execPath, ["consumer.js", bucket.url("a.zip")], options);
    expect(JSON.parse(results.toString())).toMatchObject([{ contentDigest }, { contentDigest }]);
  },
);
