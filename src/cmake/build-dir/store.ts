// The state that a build directory stores in .unstale-gate/.

import { remove, statOf } from "../../system/files.js";
import { loadState, PEEK, type ReadMode, writeState } from "../../workspace/state-file.js";
import { gateFile } from "./layout.js";

/** Whether a build may pass depends on these, so the fast check tests their stamps. */
export const DECIDING_STATE = [
  "ledger",
  "record",
  "environment",
  "toolchain",
  "unbuilt",
  "parent",
  "inner",
] as const;

type StoredName = (typeof DECIDING_STATE)[number] | "compilers" | "written" | "built" | "inputs";

export class Store {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  path(name: StoredName): string {
    return gateFile(this.#folder, name);
  }

  has(name: StoredName): boolean {
    return statOf(this.path(name)) !== null;
  }

  read<T>(name: StoredName, mode: ReadMode = PEEK): T | null {
    return loadState<T>(this.path(name), mode);
  }

  save(name: StoredName, data: unknown): void {
    writeState(this.path(name), data);
  }

  remove(name: StoredName): void {
    remove(this.path(name));
  }
}
