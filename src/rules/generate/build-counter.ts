// The count of a target's links, and the numbers that links now under way have reserved.
//
//   reserved ──> committed            the link succeeded
//      └──> its owner has ended ──> taken if the linked file is new, else free again

import { inputError } from "../../system/failure.js";
import { stampOf, statOf, writeIfChanged } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { type ProcessInfo, processInfo } from "../../system/processes.js";
import { readSavedText } from "../../workspace/decode-text.js";
import { shownPath, stateFile, type Workspace } from "../../workspace/paths.js";
import { inspectState, readState, writeState } from "../../workspace/state-file.js";

/** Ours is a state file. One that the project names holds just the number, to be read and merged. */
export interface CounterFile {
  kind: "ours" | "named";
  path: string;
}

interface Reservation {
  number: number;
  /** The file being linked, and its stamp before the link. */
  linked: string;
  stamp: string;
  /** Lives from before the link until the commit. */
  owner: Pick<ProcessInfo, "pid" | "startTicks">;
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

  /** The number for a link that is about to start. It never waits for another link, but takes the next. */
  reserve(linked: string, { pid, startTicks }: ProcessInfo): number {
    const live: Reservation[] = [];
    for (const held of this.#reservations()) {
      const running =
        held.linked !== linked && processInfo(held.owner.pid)?.startTicks === held.owner.startTicks;
      if (running) live.push(held);
      // Killed between link and commit: a program with that number exists.
      else if (statOf(held.linked) && stampOf(held.linked) !== held.stamp) this.#raise(held.number);
    }
    const number = Math.max(this.#read(), ...live.map((held) => held.number)) + 1;
    const reservation = { number, linked, stamp: stampOf(linked), owner: { pid, startTicks } };
    writeState(this.#reservationsFile, [...live, reservation]);
    return number;
  }

  /** Null if the link had reserved none. */
  commit(linked: string): number | null {
    const reservations = this.#reservations();
    const own = reservations.find((held) => held.linked === linked);
    if (!own) return null;
    this.#raise(own.number);
    writeState(
      this.#reservationsFile,
      reservations.filter((held) => held !== own),
    );
    return own.number;
  }

  /** Goes on from the count of another of our files, unless this one is ahead. */
  continueFrom(path: string): void {
    const former = inspectState<number>(path);
    if (former.kind === "whole") this.#raise(former.data);
  }

  #reservations(): Reservation[] {
    return readState<Reservation[]>(this.#reservationsFile, this.#warn) ?? [];
  }

  /** A damaged counter stops the build: starting again from 1 would hand out old numbers. */
  #read(): number {
    const { kind, path } = this.#file;
    const stored = kind === "ours" ? inspectState<number>(path) : null;
    if (stored?.kind === "whole") return stored.data;
    // A bare number is also how a person mends one of ours.
    const shown = shownPath(this.#workspace, path);
    const text = readSavedText(path, shown)?.trim() ?? "0";
    if (/^\d{1,15}$/.test(text)) return Number(text);
    const cause = "this build counter is damaged; write the last build's number into it, and nothing else";
    throw inputError(shown, null, cause);
  }

  #raise(number: number): void {
    if (number <= this.#read()) return;
    if (this.#file.kind === "ours") writeState(this.#file.path, number);
    else writeIfChanged(this.#file.path, `${number}\n`);
  }
}
