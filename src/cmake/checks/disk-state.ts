// The state of the paths that a compile check read, or searched in vain.

import type { Stats } from "node:fs";
import path from "node:path";
import { readBytes } from "../../system/files.js";
import { fingerprintBytes } from "../../system/hash.js";
import { isRacy, resolved, stampFrom, targetAt } from "../../system/stat.js";

/** Folder -> names in it, whether or not they exist. */
export type PathsByFolder = Record<string, string[]>;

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

  /** A file outside the system's folders is known by its content, so that a copy of it has the same state. */
  statesIn(folder: string, names: readonly string[]): string[] {
    const stat = targetAt(folder);
    if (!stat?.isDirectory()) return names.map(() => ABSENT);
    const stamp = `${stat.ino}:${stat.ctimeMs}`;
    const earlier = this.#folders.get(folder);
    const states = earlier?.stamp === stamp ? earlier.states : new Map<string, string>();
    if (!isRacy(stat)) this.#folders.set(folder, { stamp, states });
    const system = isSystemPath(folder);
    return names.map((name) => {
      const known = states.get(name);
      if (known !== undefined) return known;
      const state = this.#stateOf(`${folder}/${name}`, system);
      if (system || state === ABSENT) states.set(name, state);
      return state;
    });
  }

  #stateOf(file: string, system: boolean): string {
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
