// A build directory, as the code of this folder sees it.

import type { Config } from "../../config/config-types.js";
import { digestOf, type Value } from "../../env/stored-value.js";
import { DiskScan } from "../../observe/disk-scan.js";
import type { PathLookup } from "../../observe/path-lookups.js";
import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { isWithin } from "../../system/files.js";
import { isPublicVariable, READ_IN_A_COMPILE } from "../../system/known-variables.js";
import { isSecret } from "../../system/text/secret.js";
import type { Workspace } from "../../workspace/paths.js";
import { isCMakeFile } from "../build-dir/cmake-files.js";
import type { BuildPaths } from "../build-dir/ledger.js";
import { readRecord } from "../configure/last-configure.js";
import type { Commands } from "./launched-rules.js";
import type { RecordStore } from "./record-store.js";

/** The environment in which the commands run. */
export interface BuildEnvironment {
  env: Environment;
  /** Those of PATH. */
  folders: readonly string[];
  /** The variables whose text may lie in the tree. With it, a record still holds under another key, as in a new container. */
  publicValues: ReadonlyMap<string, Value>;
}

export interface Directory extends BuildPaths {
  workspace: Workspace;
  config: Config;
  /** False where the launcher does not run, as on a file system that is mounted with `noexec`. */
  isLaunching: boolean;
  commands: Commands;
  store: RecordStore;
  environment: BuildEnvironment;
}

export function buildEnvironment(env: Environment): BuildEnvironment {
  const entries = Object.entries(env).filter(
    ([name, text]) => isPublicVariable(name) && !isSecret(name, text),
  );
  return {
    env,
    folders: searchFolders(valueIn(env, "PATH")),
    publicValues: new Map(entries.map(([name, text]) => [name, { digest: digestOf(name, text), text }])),
  };
}

export function storedValue({ publicValues }: BuildEnvironment, name: string, digest: string): Value {
  const known = publicValues.get(name);
  return known?.digest === digest ? known : { digest, text: null };
}

/** The variables of a build, as records are compared with them. */
export class Variables {
  /** Of PATH and of each variable that was asked for. The digest of an unset one is empty. */
  readonly digests = new Map<string, string>();
  readonly #environment: BuildEnvironment;
  readonly #keepsUnset: boolean;

  /** With `keepsUnset`, an unset variable counts as having the recorded value. */
  constructor(environment: BuildEnvironment, keepsUnset: boolean) {
    [this.#environment, this.#keepsUnset] = [environment, keepsUnset];
    this.digestOf("PATH");
  }

  digestOf(name: string): string {
    const text = valueIn(this.#environment.env, name);
    if (!this.digests.has(name)) this.digests.set(name, text === null ? "" : digestOf(name, text));
    return this.digests.get(name) ?? "";
  }

  readonly present = (name: string, recorded: Value | undefined): Value | undefined => {
    const digest = this.digestOf(name);
    // Node has replaced the bytes that are not UTF-8, so it cannot tell whether such a value has changed.
    if (digest === "" ? this.#keepsUnset : this.#environment.env[name]?.includes("\uFFFD")) return recorded;
    return digest === "" ? undefined : storedValue(this.#environment, name, digest);
  };
}

/** A command that lists the build directory does not mean CMake's and Ninja's own files, which change all the time. */
export function newScan({ folder }: BuildPaths): DiskScan {
  return new DiskScan({ hides: (file) => isWithin(folder, file) && isCMakeFile(file.slice(folder.length)) });
}

export interface Toolchain {
  files: string[];
  names: readonly string[];
  lookups: PathLookup[];
}

/** The programs that the configure's checks ran. They stand for those of a compile that we could not observe. */
export function toolchainOf({ folder }: BuildPaths): Toolchain {
  const { files: record, lookups = [], found = {} } = readRecord(folder).good?.inputs ?? {};
  const files = (record?.files ?? []).flatMap(({ path, aspect, state, reasons: [reason = 0] }) =>
    aspect === "content" && state.endsWith("x") && record?.reasons[reason]?.how === "checked" ? [path] : [],
  );
  const findsOne = (lookup: PathLookup): boolean =>
    lookup.kind === "name" && (found[`program ${lookup.name}`] ?? []).some((file) => files.includes(file));
  return { files, names: READ_IN_A_COMPILE, lookups: lookups.filter(findsOne) };
}
