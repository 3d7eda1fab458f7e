import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";

/** The part of the global that is used here. TypeScript declares it only along with the DOM. */
declare const WebAssembly: {
  compile(code: Uint8Array): Promise<object>;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

/** What Emscripten exports from any C library. */
export interface CLibrary {
  memory: { buffer: ArrayBuffer };
  _initialize?(): void;
  malloc(size: number): number;
}

export function readPackageFile(specifier: string): Promise<Buffer> {
  return readFile(createRequire(import.meta.url).resolve(specifier));
}

/**
 * Compiles a C library, and returns a way to make instances of it. Each stream gets its own: its memory then goes with
 * it however it ends, and no archive can reach the bytes of another.
 */
export async function compile<Library extends CLibrary>(code: Buffer): Promise<() => Library> {
  const module = await WebAssembly.compile(code);
  return () => {
    const imports = { env: { emscripten_notify_memory_growth: () => {} } };
    const library = new WebAssembly.Instance(module, imports).exports as Library;
    library._initialize?.();
    return library;
  };
}

/** A view of the library's memory. It holds only until the next call, which may move the memory. */
export function view({ memory }: CLibrary, address: number, length: number): Buffer {
  return Buffer.from(memory.buffer, address, length);
}
