// Most of what a recipe reads lies outside the workspace: the compiler, its libraries and the system's headers. The
// other recipes read much the same, so each such event is evaluated only the first time that it comes in a build.

import { Activity } from "../observe/activity.js";
import type { Event } from "../observe/event-log.js";
import { type Access, USED } from "../observe/file-record.js";
import { hasHabits } from "../observe/program-habits.js";
import { languageRunBy } from "../observe/script-text.js";
import type { Environment } from "../system/environment.js";
import { isWithinAny } from "../system/files.js";

const SHARED_KINDS: readonly Event["kind"][] = ["run", "library", "read", "test", "mode", "stat", "link"];

export class SharedReads {
  readonly #env: Environment;
  readonly #ownFolders: string[];
  /** By path as it was spelled, and then by the kind and the outcome of the event. Null if the path is not shared. */
  readonly #byEvent = new Map<string, Access[][] | null>();
  /** By aspect and path. */
  readonly #accesses = new Map<string, Access>();

  constructor(root: string, env: Environment) {
    this.#env = env;
    this.#ownFolders = [root, env.TMPDIR || "/tmp"];
  }

  /** Equal accesses are the same object. Null if the recipe must evaluate the event by itself. */
  accessesOf(event: Event): Access[] | null {
    const { kind, text, number, process } = event;
    const { program } = process;
    const kindIndex = SHARED_KINDS.indexOf(kind);
    // What these programs open means more, or less, than the same event of a compiler.
    if (kindIndex < 0 || program === "ccache" || hasHabits(program) || languageRunBy(program)) return null;
    let known = this.#byEvent.get(text);
    if (known === undefined) {
      known = isWithinAny(this.#ownFolders, text) ? null : [];
      this.#byEvent.set(text, known);
    }
    if (known === null) return null;
    const place = kindIndex * 2 + number;
    known[place] ??= this.#evaluate(event);
    return known[place];
  }

  /** A path that a recipe writes differs from one recipe to the next. */
  exclude(file: string): void {
    this.#byEvent.set(file, null);
  }

  #evaluate(event: Event): Access[] {
    const activity = new Activity(this.#env);
    activity.add(event, USED);
    return activity.result().accesses.map((access) => {
      const first = this.#accesses.get(access.aspect + access.path) ?? access;
      this.#accesses.set(access.aspect + access.path, first);
      return first;
    });
  }
}
