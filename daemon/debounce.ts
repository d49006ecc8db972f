// Combines a stream of changes into few runs, one at a time.
//
//            change               quiet, or overdue
//   idle ───────────> settling ─────────────────────> running ──done──> idle
//                        ^                               │ change
//                        └────────────done──────────  changed again
//
// It starts in the state "held", and makes its first run when it is released.

type State =
  | { kind: "held" }
  | { kind: "idle" }
  | { kind: "settling"; quiet: NodeJS.Timeout; overdue: NodeJS.Timeout }
  | { kind: "running" }
  | { kind: "changed again" }
  | { kind: "closed" };

export interface DebounceSetup {
  quietMs(): number;
  /** Never rejects. */
  run(): Promise<unknown>;
  /** Called when `pending` may have changed. */
  onState(): void;
}

// This is long enough for a large checkout to end, and keeps constant changes from postponing a run for ever.
const OVERDUE_MS = 3000;
const OVERDUE_QUIETS = 4;

export class Debounce {
  readonly #setup: DebounceSetup;
  #state: State = { kind: "held" };

  constructor(setup: DebounceSetup) {
    this.#setup = setup;
  }

  /** Whether some change has not been handled yet. */
  get pending(): boolean {
    return this.#state.kind !== "idle" && this.#state.kind !== "closed";
  }

  change(): void {
    switch (this.#state.kind) {
      case "idle":
        this.#settle();
        break;
      case "settling":
        this.#state.quiet.refresh();
        break;
      case "running":
        this.#enter({ kind: "changed again" });
        break;
      case "held":
      case "changed again":
      case "closed":
        break;
    }
  }

  release(): void {
    if (this.#state.kind === "held") void this.#run();
  }

  /** Runs at once if a run is waiting for the changes to stop. */
  hurry(): void {
    if (this.#state.kind === "settling") void this.#run();
  }

  close(): void {
    this.#enter({ kind: "closed" });
  }

  #enter(next: State): void {
    if (this.#state.kind === "settling") {
      clearTimeout(this.#state.quiet);
      clearTimeout(this.#state.overdue);
    }
    this.#state = next;
    this.#setup.onState();
  }

  #settle(): void {
    const quietMs = this.#setup.quietMs();
    const run = (): void => void this.#run();
    const overdue = setTimeout(run, Math.max(OVERDUE_MS, OVERDUE_QUIETS * quietMs));
    this.#enter({ kind: "settling", quiet: setTimeout(run, quietMs), overdue });
  }

  async #run(): Promise<void> {
    this.#enter({ kind: "running" });
    await this.#setup.run();
    if (this.#state.kind === "changed again") this.#settle();
    else if (this.#state.kind === "running") this.#enter({ kind: "idle" });
  }
}
