/** Where a job's attempts leave notes for each other. A worker keeps them in Redis. */
export interface JournalStore {
  load(): Promise<Record<string, string>>;
  /** Resolves once a later attempt would see the note. */
  set(key: string, value: string): Promise<void>;
  delete(key: string): Promise<void>;
}

/** What this attempt and earlier ones began, noted before it is done, so that a successor can finish or undo it. */
export class Journal {
  readonly #notes: Map<string, string>;
  readonly #store: JournalStore | undefined;

  constructor(notes: Record<string, string> = {}, store?: JournalStore) {
    this.#notes = new Map(Object.entries(notes));
    this.#store = store;
  }

  static async load(store: JournalStore | undefined): Promise<Journal> {
    return new Journal(await store?.load(), store);
  }

  get<Note>(key: string): Note | undefined {
    const note = this.#notes.get(key);
    return note === undefined ? undefined : JSON.parse(note);
  }

  keys(prefix: string): string[] {
    return [...this.#notes.keys()].filter((key) => key.startsWith(prefix));
  }

  async set(key: string, note: unknown): Promise<void> {
    const text = JSON.stringify(note);
    this.#notes.set(key, text);
    await this.#store?.set(key, text);
  }

  async delete(key: string): Promise<void> {
    this.#notes.delete(key);
    await this.#store?.delete(key);
  }
}
