// The state of the paths that a compile check read, or searched in vain.

import type { Stats } from "node:fs";
import path from "node:path";
import { readBytes } from "../../system/files.js";
import { fingerprintBytes } from "../../system/hash.js";
import { isRacy, resolved, stampFrom, targetAt, textAt } from "../../system/stat.js";

/** Folder -> names in it, whether or not they exist. */
export type PathsByFolder = Record<string, string[]>;

export interface SeenFolder {
  folder: string;
  names: readonly string[];
  states: readonly string[];
}

export const ABSENT = "";
export const FOLDER = "folder";

const SYSTEM = /^\/(usr\/(include|lib\w*|s?bin|share)|lib(32|64|x32)?|s?bin|nix\/store)(\/|$)/;
const LARGEST_HASHED = 4 * 1024 * 1024;

/** Only a package manager writes there. It replaces files by rename, which also changes their folder. */
export function isSystemPath(file: string): boolean {
  return SYSTEM.test(file);
}

export function groupByFolder(files: Iterable<string>): PathsByFolder {
  const folders = new Map<string, Set<string>>();
  for (const file of files) {
    const folder = path.dirname(file);
    folders.set(folder, (folders.get(folder) ?? new Set<string>()).add(path.basename(file)));
  }
  const merged = new Map<string, string[]>();
  for (const [folder, names] of folders) {
    // Only the kernel knows where ".." leads after a link.
    const spelled = folder.includes("/..") ? (resolved(folder) ?? folder) : path.resolve(folder);
    merged.set(spelled, [...new Set([...(merged.get(spelled) ?? []), ...names])].sort());
  }
  return Object.fromEntries(merged);
}

function contentOf(file: string, stat: Stats): string {
  try {
    return fingerprintBytes(readBytes(file) ?? new Uint8Array());
  } catch {
    return stampFrom(stat);
  }
}

/** Reads states, and skips the names in a folder that has not changed since they were last read. */
export class DiskState {
  readonly #folders = new Map<string, { stamp: string; states: Map<string, string> }>();
  readonly #contents = new Map<string, { stamp: string; state: string }>();
  readonly #root: string;

  /** `root` is /proc/PID/root of a CMake that has mounts of its own, as a scratch configure may. */
  constructor(root = "") {
    this.#root = root;
  }

  get hasOwnMounts(): boolean {
    return this.#root !== "";
  }

  /** The path by which we reach the file that CMake sees. */
  locate(file: string): string {
    return this.#root === "" || isSystemPath(file) ? file : this.#root + file;
  }

  /** Null for anything but a readable file. */
  text(file: string): string | null {
    return textAt(this.locate(file));
  }

  stateOf(file: string): string {
    return this.statesIn(path.dirname(file), [path.basename(file)])[0] ?? ABSENT;
  }

  /** Whether one of these may have been written or removed after that time. */
  changedSince(time: number, { folder, names, states }: SeenFolder): boolean {
    const isNewer = (file: string): boolean => (targetAt(this.locate(file))?.ctimeMs ?? 0) > time;
    const folderIsNewer = isNewer(folder);
    if (isSystemPath(folder)) return folderIsNewer;
    return names.some((name, index) =>
      states[index] === ABSENT ? folderIsNewer : states[index] !== FOLDER && isNewer(`${folder}/${name}`),
    );
  }

  /** A file outside the system's folders is known by its content, so that a copy of it has the same state. */
  statesIn(folder: string, names: readonly string[]): string[] {
    const stat = targetAt(this.locate(folder));
    if (!stat?.isDirectory()) return names.map(() => ABSENT);
    const stamp = `${stat.ino}:${stat.ctimeMs}`;
    const earlier = this.#folders.get(folder);
    const states = earlier?.stamp === stamp ? earlier.states : new Map<string, string>();
    if (!isRacy(stat)) this.#folders.set(folder, { stamp, states });
    const system = isSystemPath(folder);
    return names.map((name) => {
      const known = states.get(name);
      if (known !== undefined) return known;
      const state = this.#read(this.locate(`${folder}/${name}`), system);
      if (system || state === ABSENT) states.set(name, state);
      return state;
    });
  }

  #read(file: string, system: boolean): string {
    const stat = targetAt(file);
    if (!stat) return ABSENT;
    if (!stat.isFile()) return FOLDER;
    const stamp = stampFrom(stat);
    if (system || stat.size > LARGEST_HASHED) return stamp;
    const known = this.#contents.get(file);
    if (known?.stamp === stamp) return known.state;
    const racy = isRacy(stat);
    const state = contentOf(file, stat);
    if (!racy) this.#contents.set(file, { stamp, state });
    return state;
  }
}
