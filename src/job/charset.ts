import iconv from "iconv-lite";

/** iconv-lite knows these too, but they are ways to spell bytes, not charsets of text. */
const NOT_CHARSETS = /^(base64|hex|binary|_internal|_sbcs|_dbcs|_utf32)$/i;

export function isCharset(name: string): boolean {
  return !NOT_CHARSETS.test(name) && iconv.encodingExists(name);
}
