import { type ParseError, parse, printParseErrorCode } from "jsonc-parser";
import { ZipmillError } from "../../job/errors.ts";

const PROBLEMS: Record<string, string> = {
  InvalidSymbol: 'expected a name or text in straight double quotes ("), a number, true, false or null',
  PropertyNameExpected: "expected a field's name in double quotes; the last field takes no comma",
  ValueExpected: "expected a value; the last item of a list takes no comma",
  ColonExpected: "expected a colon",
  CommaExpected: "expected a comma before this",
  CloseBraceExpected: "expected a closing }",
  CloseBracketExpected: "expected a closing ]",
  EndOfFileExpected: "expected the end of the file, which holds one job",
  InvalidCommentToken: "JSON has no comments",
  UnexpectedEndOfString: "expected a closing quote",
  InvalidEscapeCharacter: "a backslash must be doubled",
  InvalidUnicode: "a backslash must be doubled",
  InvalidCharacter: "a tab or other control character in a text must be escaped",
};

/** `JSON.parse`, with errors that give a line. Its own often give no position, and quote text that may be secret. */
export function parseJson(text: string): unknown {
  if (text.trim() === "")
    throw new ZipmillError("INVALID_JOB", 'it is empty; expected JSON such as {"source": "a.zip"}.');
  try {
    return JSON.parse(text);
  } catch {
    const errors: ParseError[] = [];
    parse(text, errors, { disallowComments: true });
    const [first] = errors;
    const lines = text.slice(0, first?.offset).split(/\r\n?|\n/);
    const place = `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
    const problem = (first && PROBLEMS[printParseErrorCode(first.error)]) ?? "expected valid JSON";
    throw new ZipmillError("INVALID_JOB", `${place}: ${problem}.`, { line: lines.length });
  }
}
