// archiver's ZIP engine has no types. These are the parts that `headers.ts` relies on, private ones included.
declare module "compress-commons" {
  export class ZipArchiveEntry {
    name: string;
    method: number;
    time: number;
    crc: number;
    size: number;
    csize: number;
    minver: number;
    platform: number;
    exattr: number;
    extra: Buffer | null;
    gpb: { descriptor: boolean; utf8: boolean };
    _offsets: { file: number };
    isZip64(): boolean;
    setExtra(extra: Buffer): void;
  }

  export class ZipArchiveOutputStream {
    _entries: { length: number };
    _archive: { centralOffset: number; centralLength: number; forceZip64: boolean };
    write(chunk: Buffer | string): boolean;
    _writeLocalFileHeader(entry: ZipArchiveEntry): void;
    _writeDataDescriptor(entry: ZipArchiveEntry): void;
    _writeCentralFileHeader(entry: ZipArchiveEntry): void;
    _writeCentralDirectoryZip64(): void;
    _writeCentralDirectoryEnd(): void;
  }
}
