// The count of a target's links, and the numbers that links now under way have reserved.
//
//   reserved ──> committed            the link succeeded
//      └──> its owner has ended ──> taken if the linked file is new, else free again

import { inputError } from "../system/failure.js";
import { stampOf, statOf, writeIfChanged } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { isAlive, type ProcessIdentity } from "../system/process/processes.js";
import { readSavedText } from "../workspace/decode-text.js";
import { shownPath, stateFile, type Workspace } from "../workspace/paths.js";
import { inspectState, readState, writeState } from "../workspace/state-file.js";

/**
 * "ours" is a state file. "named" is the project's COUNTER file, which holds only the number, so that people
 * can read and merge it.
 */
export interface CounterFile {
  kind: "ours" | "named";
  path: string;
}

interface Reservation {
  number: number;
  /** The file being linked, and its stamp before the link. */
  linked: string;
  stamp: string;
  /** The process that runs from before the link until the commit. */
  owner: ProcessIdentity;
}

export class Counter {
  readonly #workspace: Workspace;
  readonly #file: CounterFile;
  readonly #reservationsFile: string;
  readonly #warn: (message: string) => void;

  constructor(workspace: Workspace, file: CounterFile, warn: (message: string) => void) {
    this.#workspace = workspace;
    this.#file = file;
    this.#reservationsFile = stateFile(workspace, "rules", `links.${fingerprint(file.path)}.json`);
    this.#warn = warn;
  }

  /**
   * Returns the number for a link that is about to start. If another link is running, it takes the following
   * number instead of waiting.
   */
  reserve(linked: string, { pid, startTicks }: ProcessIdentity): number {
    const live: Reservation[] = [];
    for (const entry of this.#reservations()) {
      const running = entry.linked !== linked && isAlive(entry.owner);
      if (running) live.push(entry);
      // The build was killed between link and commit, so a program with that number exists.
      else if (statOf(entry.linked) && stampOf(entry.linked) !== entry.stamp) this.#raiseTo(entry.number);
    }
    const number = Math.max(this.#read(), ...live.map((entry) => entry.number)) + 1;
    const reservation = { number, linked, stamp: stampOf(linked), owner: { pid, startTicks } };
    writeState(this.#reservationsFile, [...live, reservation]);
    return number;
  }

  /** Returns the link's number, or null if it had reserved none. */
  commit(linked: string): number | null {
    const reservations = this.#reservations();
    const own = reservations.find((entry) => entry.linked === linked);
    if (!own) return null;
    this.#raiseTo(own.number);
    writeState(
      this.#reservationsFile,
      reservations.filter((entry) => entry !== own),
    );
    return own.number;
  }

  /** Continues from the count in another of our state files, unless this counter is higher. */
  continueFrom(path: string): void {
    const former = inspectState<number>(path);
    if (former.kind === "whole") this.#raiseTo(former.data);
  }

  #reservations(): Reservation[] {
    return readState<Reservation[]>(this.#reservationsFile, this.#warn) ?? [];
  }

  /** A damaged counter stops the build: starting again from 1 would hand out old numbers. */
  #read(): number {
    const { kind, path } = this.#file;
    const stored = kind === "ours" ? inspectState<number>(path) : null;
    if (stored?.kind === "whole") return stored.data;
    // A user repairs a damaged state file by writing a bare number into it.
    const shown = shownPath(this.#workspace, path);
    const text = readSavedText(path, shown)?.trim() ?? "0";
    if (/^\d{1,15}$/.test(text)) return Number(text);
    const cause = "this build counter is damaged; write the last build's number into it, and nothing else";
    throw inputError(shown, null, cause);
  }

  #raiseTo(number: number): void {
    if (number <= this.#read()) return;
    if (this.#file.kind === "ours") writeState(this.#file.path, number);
    else writeIfChanged(this.#file.path, `${number}\n`);
  }
}
