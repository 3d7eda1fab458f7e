/**
 * The running jobs that have lost a worker before.
 *
 * A job that kills its worker takes its neighbours with it, and they all come back together. So that they do not
 * also run out of tries together, a job on its last try never shares a worker with another that has lost one.
 */
export class Suspects {
  readonly #maxStalls: number;
  readonly #running = new Set<{ lastTry: boolean }>();

  constructor(maxStalls: number) {
    this.#maxStalls = maxStalls;
  }

  /** Gives the way to leave, or nothing if the job must wait for another time or another worker. */
  admit(stalls: number): (() => void) | undefined {
    if (stalls === 0) return () => {};
    const suspect = { lastTry: stalls >= this.#maxStalls };
    if ([...this.#running].some((other) => other.lastTry || suspect.lastTry)) return undefined;
    this.#running.add(suspect);
    return () => void this.#running.delete(suspect);
  }
}
