// What the compile checks of one configure depend on, whether they ran or were reused.

import path from "node:path";
import { isWithin } from "../../system/files.js";
import { entryAt, targetAt } from "../../system/stat.js";
import type { Directories } from "../trace/file-origin.js";
import { ABSENT, DiskState, FOLDER, isSystemPath, type SeenFolder } from "./disk-state.js";

/** Three lists of equal length. Each variable is that of the first check which looked at the name. */
interface FolderInputs {
  names: string[];
  states: string[];
  variables: string[];
}

export interface CheckInputs {
  folders: Record<string, FolderInputs>;
  /** The files that can change while their folder does not: links, and those outside the system's folders. */
  files: string[];
}

export interface CheckInputChange {
  path: string;
  how: "appeared" | "changed" | "vanished";
  variable: string;
}

export class CheckInputsRecorder {
  readonly #folders = new Map<string, Map<string, { state: string; variable: string }>>();

  add(variable: string, seen: readonly SeenFolder[]): void {
    for (const { folder, names, states } of seen) {
      const known = this.#folders.get(folder) ?? new Map();
      this.#folders.set(folder, known);
      names.forEach((name, index) => {
        if (!known.has(name)) known.set(name, { state: states[index] ?? ABSENT, variable });
      });
    }
  }

  /** `written` is what the configure wrote itself. */
  result({ sourceDir, buildDir }: Directories, written: readonly string[]): CheckInputs {
    const disk = new DiskState();
    const own = new Set(written);
    const inputs: CheckInputs = { folders: {}, files: [] };
    for (const [folder, known] of this.#folders) {
      const isOutput = buildDir === sourceDir ? folder.includes("/CMakeFiles") : isWithin(buildDir, folder);
      if (isOutput) continue;
      const kept: FolderInputs = { names: [], states: [], variables: [] };
      for (const [name, seen] of known) {
        const file = `${folder}/${name}`;
        // A header that the configure writes after a check has missed it is no reason to configure again.
        const state = own.has(file) ? disk.stateOf(file) : seen.state;
        kept.names.push(name);
        kept.states.push(state);
        kept.variables.push(seen.variable);
        const isFile = state !== ABSENT && state !== FOLDER;
        if (isFile && (!isSystemPath(folder) || entryAt(file)?.isSymbolicLink())) inputs.files.push(file);
      }
      inputs.folders[folder] = kept;
    }
    return inputs;
  }
}

export function changedCheckInputs({ folders }: CheckInputs): CheckInputChange[] {
  const disk = new DiskState();
  return Object.entries(folders).flatMap(([folder, { names, states, variables }]) =>
    disk.statesIn(folder, names).flatMap((state, index): CheckInputChange[] => {
      const before = states[index];
      if (state === before) return [];
      const how = before === ABSENT ? "appeared" : state === ABSENT ? "vanished" : "changed";
      return [{ path: path.join(folder, names[index] ?? ""), how, variable: variables[index] ?? "" }];
    }),
  );
}

function nearestFolder(folder: string): string {
  return folder === "/" || targetAt(folder)?.isDirectory() ? folder : nearestFolder(path.dirname(folder));
}

/** While none of these changes, `changedCheckInputs` finds nothing. */
export function checkInputPaths({ folders, files }: CheckInputs): { folders: string[]; files: string[] } {
  // A folder such as /tmp changes all the time, and counts only if something could appear in it.
  const counted = Object.entries(folders).flatMap(([folder, { names, states }]) =>
    isSystemPath(folder) || states.includes(ABSENT)
      ? [folder]
      : names.flatMap((name, index) => (states[index] === FOLDER ? [`${folder}/${name}`] : [])),
  );
  return { folders: [...new Set(counted.map(nearestFolder))], files };
}
