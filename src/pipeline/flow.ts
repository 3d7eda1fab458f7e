import { Budget } from "../formats/budget.ts";
import { drain } from "../formats/bytes.ts";
import type { Entries } from "../formats/entry.ts";
import { Findings } from "../job/findings.ts";
import type { ManifestSource } from "../job/manifest.ts";
import { bounds } from "../stages/bounds.ts";
import { Checksums, type Claims, readClaims } from "../stages/checksums.ts";
import { custom } from "../stages/custom.ts";
import { hash } from "../stages/hash.ts";
import { Inventory } from "../stages/inventory.ts";
import { confineLinks } from "../stages/links.ts";
import { type Nesting, openNested, wantedAt } from "../stages/nested.ts";
import { compiler } from "../stages/patterns.ts";
import { rename } from "../stages/rename.ts";
import { dropLinks, isJunk, type Selection, selectionOf } from "../stages/select.ts";
import { chain, type StageContext } from "../stages/stage.ts";
import { exactlyOne, tally } from "../stages/tally.ts";
import { text } from "../stages/text.ts";
import { skipInvalid } from "../stages/trial.ts";
import { checkTypes } from "../stages/types.ts";
import { unique } from "../stages/unique.ts";
import type { Run } from "./run.ts";
import { type OpenSource, readSource } from "./sources/sources.ts";

/** What a pass has found. It is whole once the pass's entries have all been read. */
export interface Account {
  sources: ManifestSource[];
  inventory: Inventory;
  findings: Findings;
}

/** A job's sources and stages. Each pass reads the same pinned bytes, and so gives the same entries. */
export class Flow {
  readonly #run: Run;
  readonly #sources: OpenSource[];
  readonly #sourceBytes: number;
  #claims: Claims | undefined;

  constructor(run: Run, sources: OpenSource[]) {
    this.#run = run;
    this.#sources = sources;
    this.#sourceBytes = sources.reduce((sum, { content }) => sum + content.size, 0);
  }

  /** The most bytes that a pass may produce. */
  get ceiling(): number {
    return this.#context().budget.ceiling;
  }

  /**
   * The entries as directories and listings show them, through the stages that need no content. They are not to be
   * opened. Gives nothing where the entries cannot all be known beforehand.
   */
  survey(): Entries | undefined {
    const context = this.#context();
    const { job, compile, pace } = context;
    const sources = this.#sources;
    if (job.nested.depth > 0 || !sources.every(({ content }) => content.list)) return undefined;
    const { keeps } = selectionOf(job, compile);
    async function* listed(): Entries {
      for (const { content, reading } of sources) {
        for (const entry of content.list?.(reading(context, keeps)) ?? []) {
          await pace.breathe();
          yield entry;
        }
      }
    }
    // A file that is skipped for its content may yet bring the count down to one.
    const countIsFinal = job.validate.onInvalid === "fail";
    return chain(
      listed(),
      dropLinks(context),
      unique(context),
      bounds(context),
      tally(context),
      countIsFinal && exactlyOne(context),
      rename(job),
    );
  }

  async pass(stage: "verifying" | "processing" | "delivering"): Promise<{ entries: Entries; account: Account }> {
    const { job, progress, stages } = this.#run;
    if (job.validate.checksums) this.#claims ??= await this.#readClaims();
    const context = this.#context();
    const account: Account = { sources: [], inventory: new Inventory(job.hash.algorithms), findings: context.findings };
    const selection = selectionOf(job, context.compile);
    const checksums = this.#claims && new Checksums(this.#claims, context);
    const nesting: Nesting = { nested: job.nested, selection, vet: checksums && ((file) => checksums.hold(file)) };

    progress.beginPass(stage, this.#sourceBytes);
    const entries = chain(
      this.#read(context, nesting, account),
      dropLinks(context),
      unique(context),
      checksums?.stage(selection),
      bounds(context),
      checkTypes(context),
      text(context),
      ...stages.map((own) => custom(own, context)),
      skipInvalid(context),
      tally(context),
      exactlyOne(context),
      confineLinks(context),
      rename(job),
      hash(account.inventory, context),
    );
    return { entries, account };
  }

  /** The selected entries of each source in turn, with inner archives opened. */
  async *#read(context: StageContext, nesting: Nesting, { sources, inventory }: Account): Entries {
    const { progress, stop } = this.#run;
    let before = 0;
    for (const source of this.#sources) {
      const reached = (offset: number): void => {
        stop.signal.throwIfAborted();
        progress.reach(before + offset, inventory.paths.length);
      };
      const reading = source.reading(context, wantedAt(0, nesting));
      yield* openNested(
        readSource(source, reading, reached, (record) => sources.push(record)),
        reading,
        nesting,
      );
      reached(source.content.size);
      before += source.content.size;
    }
  }

  /** Lists are read whether or not they are selected. Of a ZIP or a prefix, nothing else is fetched. */
  #readClaims(): Promise<Claims> {
    const context = this.#context();
    const { job, compile } = context;
    const isList = compile(job.validate.checksums);
    const selection: Selection = { ...selectionOf(job, compile), keeps: (path) => isList(path) && !isJunk(path) };
    const nesting = { nested: job.nested, selection };
    const sources = this.#sources;
    async function* lists(): Entries {
      for (const source of sources) {
        const reading = { ...source.reading(context, wantedAt(0, nesting)), thorough: false };
        yield* openNested(source.content.entries(reading, {}), reading, nesting);
      }
    }
    return readClaims(lists(), context);
  }

  #context(): StageContext {
    const { job, limits, pace, scratch } = this.#run;
    const budget = new Budget(limits, this.#sourceBytes);
    return { job, budget, pace, scratch, findings: new Findings(), compile: compiler(job.select.caseSensitive) };
  }
}

/** A pass that writes nothing: every file is read for its checks and digests alone. */
export async function verify(
  flow: Flow,
  stage: "verifying" | "processing",
  { pace }: Run,
): Promise<{ account: Account; contentDigest: string }> {
  const { entries, account } = await flow.pass(stage);
  for await (const entry of entries) if (entry.kind === "file") await drain(entry.open());
  return { account, contentDigest: await account.inventory.contentDigest(pace) };
}
