import { expect, type TestContext } from "vitest";
import { cli } from "../support/cli.ts";
import { tempFolder } from "../support/folders.ts";
import { needs, run } from "../support/programs.ts";
import { large, MiB, noise, sampleOf } from "./samples.ts";
import { type Scene, test } from "./scene.ts";

/** Mounts a disk of 1 MiB that only the command sees, runs the command, and then lists what is on the disk. */
const ON_SMALL_DISK = 'mount -t tmpfs -o size=1m tmpfs "$0" || exit 99; "$@"; code=$?; ls -A "$0"; exit $code';

async function runOnSmallDisk(context: Pick<TestContext, "skip">, scene: Scene, disk: string, args: string[]) {
  needs(context, "unshare", "mount");
  const command = ["--map-root-user", "--mount", "sh", "-c", ON_SMALL_DISK, disk];
  if ((await run("unshare", [...command, "true"])).code !== 0) context.skip("this user may not mount a tmpfs");
  const env = { ...scene.env, ZIPMILL_TEMP_DIR: disk };
  const { code, stdout, stderr } = await run("unshare", [...command, process.execPath, cli, "run", ...args], { env });
  return { code, stderr, left: String(stdout) };
}

test("a full temporary disk is named, and the upload is aborted", async ({ scene, skip }) => {
  const { inbox, outbox, proxy } = scene;
  await inbox.put("in.zip", sampleOf({ "first.bin": noise(10 * MiB, ""), "inner.zip": large().zip }, 8).zip);
  const args = [inbox.url("in.zip"), outbox.url("out.zip"), "--depth", "1"];
  expect(await runOnSmallDisk({ skip }, scene, await tempFolder(), args)).toEqual({
    code: 75,
    stderr: expect.stringMatching(/STORAGE_UNAVAILABLE.*ZIPMILL_TEMP_DIR.*the disk is full/s),
    left: "",
  });
  expect(proxy.seen("abort")).toHaveLength(1);
});

test.for(["new/out.zip", "new/out/"])(
  "a full disk under %s is named, and left empty",
  async (output, { scene, skip }) => {
    const disk = await tempFolder();
    await scene.inbox.put("in.zip", sampleOf({ "fits/a.txt": Buffer.from("a"), "too/large.bin": large().zip }).zip);
    expect(await runOnSmallDisk({ skip }, scene, disk, [scene.inbox.url("in.zip"), `${disk}/${output}`])).toEqual({
      code: 75,
      stderr: expect.stringMatching(/STORAGE_UNAVAILABLE.*new\/out.*the disk is full/s),
      left: "",
    });
  },
);
