import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readEntries, ZipmillError } from "../../src/index.ts";
import { flipped, noise, prose, tarOf } from "../support/archives.ts";
import { needs } from "../support/programs.ts";
import { digestsOf, readWithPython } from "../support/readers.ts";
import { filesIn, sha256, workspace } from "../support/workspace.ts";
import { buildZip, zipOf } from "../support/zip-builder.ts";

const seed = 20_261_221;

const name = fc
  .string({ unit: fc.constantFrom(..."ab .:%+#'é日😀\n"), minLength: 1, maxLength: 40 })
  .filter((text) => !/^\.+$|^[ab]:$/.test(text));
// Folders and files end differently, so that no path is both.
const path = fc
  .tuple(fc.array(name, { maxLength: 3 }), name)
  .map(([folders, file]) => [...folders, `${file}-`].join("/"));
const content = fc
  .tuple(
    fc.constantFrom(noise, prose),
    fc.oneof({ weight: 6, arbitrary: fc.nat(2000) }, fc.constantFrom(0, 512, 2 ** 19 + 1, 2 ** 20, 2 ** 20 + 1)),
    fc.nat(),
  )
  .map(([make, size, salt]) => make(size, `${salt}`));
const files = fc.uniqueArray(fc.tuple(path, content), { selector: ([at]) => at, minLength: 1, maxLength: 6 });

test("any tree of files survives each output format", async (context) => {
  needs(context, "python3");
  await fc.assert(
    fc.asyncProperty(files, fc.boolean(), async (tree, recompress) => {
      const space = await workspace();
      const source = await space.put("in.zip", buildZip(tree.map(([name, content]) => ({ name, content }))));
      const digests = Object.fromEntries(tree.map(([at, bytes]) => [at, sha256(bytes)]));
      const write = (to: string, more = {}) =>
        space.run({ source, output: { url: space.url(to), recompress, ...more } });

      for (const to of ["out.zip", "out.tar", "out.tar.gz"]) {
        const { contentDigest } = await write(to);
        expect(digestsOf(await readWithPython(to === "out.zip" ? "zip" : "tar", space.path(to)))).toEqual(digests);
        expect((await space.run({ source: space.url(to) })).contentDigest).toBe(contentDigest);
      }
      await write("out/");
      expect(
        Object.fromEntries([...(await filesIn(space.path("out")))].map(([at, bytes]) => [at, sha256(bytes)])),
      ).toEqual(digests);

      const joined = sha256(Buffer.concat(tree.map(([, bytes]) => bytes)));
      await write("joined", { format: "concat" });
      await space.run({ source: { url: space.url("joined"), unpack: false }, output: space.url("joined.gz") });
      await space.run({ source: space.url("joined.gz"), output: space.url("again") });
      expect(
        [await space.read("joined"), gunzipSync(await space.read("joined.gz")), await space.read("again")].map(sha256),
      ).toEqual(Array(3).fill(joined));
    }),
    { seed, numRuns: 12 },
  );
});

const FILES = { "a.txt": prose(300, "a"), "dir/b.bin": noise(200), "dir/c.txt": prose(40, "c") };
const items = (more) => Object.entries(FILES).map(([name, content]) => ({ name, content, ...more }));
const under = (folder: string) =>
  Object.fromEntries(Object.entries(FILES).map(([at, bytes]) => [folder + at, sha256(bytes)]));

const damage = (size: number) =>
  fc.oneof(
    fc.nat(size - 1).map((length) => (bytes: Buffer) => bytes.subarray(0, length)),
    fc.tuple(fc.nat(size - 1), fc.integer({ min: 1, max: 255 })).map(
      ([at, mask]) =>
        (bytes: Buffer) =>
          flipped(bytes, at, mask),
    ),
    fc.tuple(fc.nat(size - 1), fc.constantFrom(0, 255)).map(
      ([at, byte]) =>
        (bytes: Buffer) =>
          Buffer.from(bytes).fill(byte, at, Math.min(size, at + 4)),
    ),
    fc.tuple(fc.nat(size - 1), fc.nat(40)).map(
      ([at, gap]) =>
        (bytes: Buffer) =>
          Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + gap)]),
    ),
  );

/** The digest of each file, or nothing if the source is refused with a code that blames it. */
async function digestsOrRefusal(job) {
  try {
    const found: Record<string, string> = {};
    for await (const file of readEntries(job)) found[file.path] = sha256(await file.bytes());
    return found;
  } catch (error) {
    if (error instanceof ZipmillError && !error.retryable) return undefined;
    throw error;
  }
}

test.for([
  ["in.zip", "a ZIP", zipOf(FILES), ""],
  ["in.zip", "a ZIP with descriptors", buildZip(items({ descriptor: "signed", method: 0 })), ""],
  ["in.zip", "a Zip64", buildZip(items({}), { zip64: true }), ""],
  ["in.zip", "a stored ZIP in a ZIP", buildZip([{ name: "x.zip", content: zipOf(FILES), method: 0 }]), "x.zip/"],
  ["in.tgz", "a tar.gz", gzipSync(tarOf(FILES)), ""],
] as const)("damage to %s (%s) gives the right content or a coded error", async ([name, , archive, folder]) => {
  const space = await workspace();
  let refused = 0;
  await fc.assert(
    fc.asyncProperty(damage(archive.length), async (harm) => {
      const found = await digestsOrRefusal({ source: await space.put(name, harm(archive)), nested: { depth: 1 } });
      if (found) expect(found).toEqual(under(folder));
      else refused++;
    }),
    { seed, numRuns: 400 },
  );
  expect(refused).toBeGreaterThan(200);
});

test.for([{}, { descriptor: "signed" }, { descriptor: "bare", method: 0 }])(
  "recover never gives wrong content (%j)",
  async (form) => {
    const space = await workspace();
    const archive = buildZip(items(form));
    const whole = [...Object.values(under(""))];
    await fc.assert(
      fc.asyncProperty(damage(archive.length), damage(archive.length), async (first, second) => {
        const once = first(archive);
        const url = await space.put("in.zip", once.length === archive.length ? second(once) : once);
        const found = await digestsOrRefusal({ source: { url, recover: true } });
        expect(whole).toEqual(expect.arrayContaining(Object.values(found ?? {})));
      }),
      { seed, numRuns: 200 },
    );
  },
);

test("a plain tar that is cut anywhere before its end marker is refused", async () => {
  const space = await workspace();
  const tar = tarOf(FILES);
  const cuts = fc.oneof(
    fc.nat(tar.length - 513),
    fc.nat(tar.length / 512 - 2).map((blocks) => blocks * 512),
  );
  await fc.assert(
    fc.asyncProperty(cuts, async (length) => {
      expect(await digestsOrRefusal({ source: await space.put("in.tar", tar.subarray(0, length)) })).toBeUndefined();
    }),
    { seed, numRuns: 100 },
  );
});
