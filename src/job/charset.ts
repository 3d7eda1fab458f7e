import iconv from "iconv-lite";

/** iconv-lite knows these too. Most are ways to spell bytes, and its UTF-7 depends on where chunks end. */
const NOT_CHARSETS = /^(base64|hex|binary|utf-?7.*|unicode-?1-?1-?utf-?7|_internal|_sbcs|_dbcs|_utf32)$/i;

export function isCharset(name: string): boolean {
  return !NOT_CHARSETS.test(name) && iconv.encodingExists(name);
}
