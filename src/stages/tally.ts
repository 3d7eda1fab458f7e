import { ZipmillError } from "../job/errors.ts";
import { quote } from "../job/quote.ts";
import type { Stage, StageContext } from "./stage.ts";

const EXAMPLES = 3;

/** `validate.required` and `validate.minFiles`, which are judged at the end, on the files that were kept. */
export function tally({ job, compile, findings }: StageContext): Stage | undefined {
  const { required, minFiles = 0 } = job.validate;
  if (required.length === 0 && minFiles === 0) return undefined;
  return async function* (entries) {
    let missing = required.map((pattern) => ({ pattern, matches: compile(pattern) }));
    const examples: string[] = [];
    let count = 0;
    for await (const entry of entries) {
      if (entry.kind === "file") {
        if (count++ < EXAMPLES) examples.push(quote(entry.path));
        if (missing.length > 0) missing = missing.filter(({ matches }) => !matches(entry.path));
      }
      yield entry;
    }

    const kept = `${count === 1 ? "1 file is" : `${count} files are`} kept`;
    const such = count === 0 ? "" : `${count > EXAMPLES ? ", such as" : ":"} ${examples.join(", ")}`;
    const [first] = missing;
    if (first) {
      const skipped = findings.skipped.find(({ path }) => first.matches(path));
      const patterns = missing.slice(0, 10).map(({ pattern }) => quote(pattern));
      const hint = skipped ? `One was skipped: ${skipped.message}` : `${kept}${such}. Check the source, and select.`;
      const message = `No file matches ${patterns.join(", ")} of validate.required. ${hint}`;
      throw new ZipmillError("MISSING_REQUIRED", message, { path: first.pattern });
    }
    if (count < minFiles) {
      throw new ZipmillError(
        "FILE_COUNT",
        `${kept}${such}, but validate.minFiles is ${minFiles}. Check the source, and select.`,
      );
    }
  };
}

/** The formats `file` and `gz` have room for exactly one file. */
export function exactlyOne({ job: { output } }: StageContext): Stage | undefined {
  if (output?.format !== "file" && output?.format !== "gz") return undefined;
  const wrong = (found: string, path?: string): ZipmillError =>
    new ZipmillError(
      "FILE_COUNT",
      `The output's format, "${output.format}", holds exactly one file, but ${found}. ` +
        'Select one, or end the output in ".zip", ".tar" or "/", or set output.format.',
      { path },
    );
  return async function* (entries) {
    let first: string | undefined;
    for await (const entry of entries) {
      if (entry.kind !== "file") continue;
      if (first !== undefined) throw wrong(`there are both ${quote(first)} and ${quote(entry.path)}`, entry.path);
      first = entry.path;
      yield entry;
    }
    if (first === undefined) throw wrong("none is kept");
  };
}
