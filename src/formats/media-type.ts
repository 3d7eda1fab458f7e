const BOMS = { utf16le: [0xff, 0xfe], utf16be: [0xfe, 0xff] } as const;

/** Control characters that text does not hold. Tabs, line and page ends, Ctrl-Z and escape are ordinary. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for.
const BINARY = /[\x00-\x08\x0e-\x19]/;
const HTML = /^\s*(<!--.*?-->\s*|<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body|script)[\s>]/is;

/** Signatures that are trusted at the start of text. Short ones are not: a CSV may well begin with "BM" or "MZ". */
const TEXT_SIGNATURES = /^(%PDF-|%!PS|\{\\rtf|BEGIN:VC|WEBVTT)/;

/** Content cannot tell these from plain text. */
const LIKE_PLAIN = ["text/csv", "text/tab-separated-values", "text/markdown"];

/** The media types that a file's first bytes fit, the likeliest first. */
export async function mediaTypesOf(head: Buffer): Promise<[string, ...string[]]> {
  const text = asText(head);
  if (BINARY.test(text) || TEXT_SIGNATURES.test(text)) {
    const { fileTypeFromBuffer } = await import("file-type");
    // It follows lengths in the content, which may lead past the head.
    const found = await fileTypeFromBuffer(head).catch(() => undefined);
    return [found?.mime ?? "application/octet-stream"];
  }
  const start = text.slice(0, 2048);
  if (HTML.test(start)) return ["text/html"];
  if (/^\s*(<\?xml.*)?<svg[\s>]/s.test(start)) return ["image/svg+xml", "application/xml", "text/xml"];
  if (/^\s*<\?xml/.test(start)) return ["application/xml", "text/xml"];
  const more = /^\s*[{[]/.test(start)
    ? ["application/json"]
    : /^\s*</.test(start)
      ? ["application/xml", "text/xml"]
      : [];
  return ["text/plain", ...LIKE_PLAIN, ...more];
}

function asText(head: Buffer): string {
  const sample = head.subarray(0, 8192);
  const bom = Object.entries(BOMS).find(([, [first, second]]) => sample[0] === first && sample[1] === second);
  if (!bom) return sample.toString("latin1").replace(/^\xEF\xBB\xBF/, "");
  const units = Buffer.from(sample.subarray(2, sample.length & ~1));
  return (bom[0] === "utf16be" ? units.swap16() : units).toString("utf16le");
}
