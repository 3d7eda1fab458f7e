import { createCipheriv, createHash } from "node:crypto";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { tempFolder } from "./folders.ts";
import { output } from "./programs.ts";

type Files = Record<string, string | Buffer>;

/** Bytes that do not compress, the same for the same seed. */
export function noise(size: number, seed = "") {
  const key = createHash("md5").update(seed).digest();
  return createCipheriv("aes-128-ctr", key, key).update(Buffer.alloc(size));
}

/** Text that compresses about as prose does. */
export function prose(size: number, seed = "") {
  const letters = Buffer.from("eeettaaoinshrdlu  \n");
  return noise(size, seed).map((byte) => letters[byte % letters.length] as number) as Buffer;
}

/** A new folder that holds these files. A path that ends in a slash is an empty folder. */
export async function tree(files: Files) {
  const folder = await tempFolder();
  for (const [path, content] of Object.entries(files)) {
    await mkdir(path.endsWith("/") ? join(folder, path) : dirname(join(folder, path)), { recursive: true });
    if (!path.endsWith("/")) await writeFile(join(folder, path), content);
  }
  return folder;
}

/** What a real program makes of a folder. `{}` among its arguments stands for the archive. */
export async function packWith(folder: string, program: string, ...args: string[]) {
  const archive = join(await tempFolder(), "made.zip");
  await output(
    program,
    args.map((arg) => (arg === "{}" ? archive : arg)),
    { cwd: folder, env: { LC_ALL: "C.UTF-8" } },
  );
  return readFile(archive);
}

export interface TarItem {
  name: string | Buffer;
  content?: string | Buffer;
  type?: string;
  link?: string;
}

/** A ustar archive, written byte by byte. */
export function buildTar(items: TarItem[]) {
  const members = items.flatMap(({ name, content = "", type = "0", link = "" }) => {
    const [header, data] = [Buffer.alloc(512), Buffer.from(content)];
    Buffer.from(name).copy(header);
    header.write(`0000644\0${"0000000\0".repeat(2)}${data.length.toString(8).padStart(11, "0")}\x0013626455160\0`, 100);
    header.write(`        ${type}${link}`, 148);
    header.write("ustar\x0000", 257);
    header.write(
      `${header
        .reduce((sum, byte) => sum + byte)
        .toString(8)
        .padStart(6, "0")}\0`,
      148,
    );
    return [header, data, Buffer.alloc(-data.length & 511)];
  });
  return Buffer.concat([...members, Buffer.alloc(1024)]);
}

export function tarOf(files: Files) {
  return buildTar(Object.entries(files).map(([name, content]) => ({ name, content })));
}

export function flipped(bytes: Buffer, offset: number, mask = 1) {
  const copy = Buffer.from(bytes);
  copy.writeUInt8(copy.readUInt8(offset) ^ mask, offset);
  return copy;
}
