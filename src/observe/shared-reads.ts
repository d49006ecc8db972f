// Most of what a command reads lies outside the project: the compiler, its libraries and the system's headers. Hundreds
// of other commands read the same files. This table has one object for each such read, so that it is evaluated,
// compared with the disk and kept in memory only once.

import type { Environment } from "../system/environment.js";
import { isWithinAny } from "../system/files.js";
import { Activity } from "./activity.js";
import type { Event } from "./event-log.js";
import { type Access, type RecordedFile, USED } from "./file-record.js";
import { hasHabits } from "./program-habits.js";
import { takesEnvironment } from "./script-text.js";

const SHARED_KINDS: readonly Event["kind"][] = ["run", "library", "read", "test", "mode", "stat", "link"];

interface SharedPath {
  /** Whether it lies in the project or a temp folder, or a command has written it. Then commands differ on it. */
  isOwn: boolean;
  /** By the kind and the outcome of the event. */
  byEvent: Access[][];
  accesses: Access[];
  files: RecordedFile[];
}

/** An access keeps the time of the first command that made it, so use a new table for each build. */
export class SharedReads {
  readonly #env: Environment;
  readonly #ownFolders: string[];
  readonly #sharesMisses: boolean;
  readonly #paths = new Map<string, SharedPath>();

  /**
   * What a command finds within `projectFolders` is never shared. With `sharesMisses`, what it does not find there is,
   * as when a compiler tries each include folder for each of the system's headers.
   */
  constructor(projectFolders: readonly string[] = [], env: Environment = {}, { sharesMisses = false } = {}) {
    [this.#env, this.#sharesMisses] = [env, sharesMisses];
    this.#ownFolders = [...projectFolders, env.TMPDIR || "/tmp"];
  }

  /** How many paths it holds. */
  get size(): number {
    return this.#paths.size;
  }

  /** Equal accesses are the same object. Null if the command must evaluate the event by itself. */
  accessesOf(event: Event): Access[] | null {
    const { kind, text, number, process } = event;
    const { program } = process;
    const kindIndex = SHARED_KINDS.indexOf(kind);
    // What these programs open means more, or less, than the same event of a compiler.
    if (kindIndex < 0 || program === "ccache" || hasHabits(program) || takesEnvironment(program)) return null;
    const isSharedMiss = number === 0 && this.#sharesMisses;
    const known =
      this.#paths.get(text) ??
      (isSharedMiss || !isWithinAny(this.#ownFolders, text) ? this.#entry(text) : null);
    if (known === null || (known.isOwn && !isSharedMiss)) return null;
    const place = kindIndex * 2 + number;
    known.byEvent[place] ??= this.#evaluate(event);
    return known.byEvent[place];
  }

  /** One object for all equal files of records. A listing is not shared, since its filter stands in its record. */
  file(file: RecordedFile): RecordedFile {
    if (file.aspect === "listing" || file.races > 0) return file;
    const { files } = this.#entry(file.path);
    const same = files.find(({ aspect, state }) => aspect === file.aspect && state === file.state);
    if (!same) files.push(file);
    return same ?? file;
  }

  noteWrite(file: string): void {
    if (!isWithinAny(this.#ownFolders, file)) this.#entry(file).isOwn = true;
  }

  /** False if a command has written the path since it was shared. That does not alter a miss. */
  isStillShared({ path, found }: Access): boolean {
    return (!found && this.#sharesMisses) || !this.#paths.get(path)?.isOwn;
  }

  #entry(file: string): SharedPath {
    let entry = this.#paths.get(file);
    if (!entry) {
      entry = { isOwn: isWithinAny(this.#ownFolders, file), byEvent: [], accesses: [], files: [] };
      this.#paths.set(file, entry);
    }
    return entry;
  }

  #evaluate(event: Event): Access[] {
    const activity = new Activity(this.#env);
    activity.add(event, USED);
    return activity.result().accesses.map((access) => {
      // Two spellings of a path, or a `stat` and a read, give equal accesses.
      const { accesses } = this.#entry(access.path);
      const first = accesses.find(({ aspect, found }) => aspect === access.aspect && found === access.found);
      if (!first) accesses.push(access);
      return first ?? access;
    });
  }
}
