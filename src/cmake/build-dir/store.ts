// The state that a build directory stores in .unstale-gate/. The gate's fast check is derived from that state, so
// saving any of it removes the fast check first, and the next build asks the engine.

import { readText, remove, statOf, writeIfChanged } from "../../system/files.js";
import { loadState, PEEK, type ReadMode, writeState } from "../../workspace/state-file.js";
import { gateFile } from "./layout.js";

type StoredName =
  | "ledger"
  | "record"
  | "environment"
  | "compilers"
  | "toolchain"
  | "unbuilt"
  | "parent"
  | "inner"
  | "written"
  | "aside"
  | "built"
  | "inputs";

const FAST_CHECK = "expected";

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

  /** `keepFastCheck` is for data that cannot change whether the directory is up to date. */
  save(name: StoredName, data: unknown, { keepFastCheck = false } = {}): void {
    if (!keepFastCheck) this.removeFastCheck();
    writeState(this.path(name), data);
  }

  remove(name: StoredName): void {
    if (this.has(name)) this.removeFastCheck();
    remove(this.path(name));
  }

  readFastCheck(): string | null {
    return readText(gateFile(this.#folder, FAST_CHECK));
  }

  saveFastCheck(script: string): void {
    writeIfChanged(gateFile(this.#folder, FAST_CHECK), script, 0o600);
  }

  removeFastCheck(): void {
    remove(gateFile(this.#folder, FAST_CHECK));
  }
}
