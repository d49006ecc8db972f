// Most of what a recipe reads lies outside the workspace: the compiler, its libraries and the system's headers. Most
// recipes read the same of those in the same order, so each such sequence of events is evaluated once for the build.

import { Activity } from "../observe/activity.js";
import type { Event } from "../observe/event-log.js";
import type { Access, Reason } from "../observe/file-record.js";
import { isNoisePath } from "../observe/noise.js";
import { hasHabits } from "../observe/program-habits.js";
import { languageRunBy } from "../observe/script-text.js";
import type { Environment } from "../system/environment.js";
import { isWithinAny } from "../system/files.js";

export const READ: Reason = { how: "read", at: "" };

const SHARED_KINDS: readonly Event["kind"][] = ["run", "library", "read", "test", "mode", "stat", "link"];

export class SharedReads {
  readonly #env: Environment;
  readonly #ownFolders: string[];
  /** The first event of each kind, path and outcome. */
  readonly #events: Event[] = [];
  /** By path, and then by kind and outcome. Null for a path that is not shared. */
  readonly #positions = new Map<string, number[] | null>();
  readonly #accesses = new Map<string, Access[]>();

  constructor(root: string, env: Environment) {
    this.#env = env;
    this.#ownFolders = [root, env.TMPDIR || "/tmp"];
  }

  /** Null if the recipe must evaluate the event by itself. */
  positionOf(event: Event): number | null {
    const { kind, text, number, process } = event;
    const kindIndex = SHARED_KINDS.indexOf(kind);
    // What an interpreter opens is a script, which names variables, and ccache's files are noise only for ccache.
    const { program } = process;
    if (kindIndex < 0 || program === "ccache" || hasHabits(program) || languageRunBy(program)) return null;
    let positions = this.#positions.get(text);
    if (positions === undefined) {
      positions = isWithinAny(this.#ownFolders, text) || isNoisePath(text) ? null : [];
      this.#positions.set(text, positions);
    }
    if (positions === null) return null;
    const slot = kindIndex * 2 + number;
    positions[slot] ??= this.#events.push(event) - 1;
    return positions[slot];
  }

  /** A path that a recipe writes differs from one recipe to the next. */
  exclude(file: string): void {
    this.#positions.set(file, null);
  }

  /** Equal positions give the same array. */
  accessesOf(positions: readonly number[]): Access[] {
    const key = positions.join();
    let accesses = this.#accesses.get(key);
    if (!accesses) {
      const activity = new Activity(this.#env);
      for (const event of positions.flatMap((position) => this.#events[position] ?? []))
        activity.add(event, READ);
      accesses = activity.result().accesses;
      this.#accesses.set(key, accesses);
    }
    return accesses;
  }
}
