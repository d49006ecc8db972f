// The rules of a CMake project, as the functions of integrations/cmake/ describe them in a build directory.

import path from "node:path";
import { targetFolders } from "../cmake/build-dir/layout.js";
import { usageError } from "../system/failure.js";
import { isWithin, listFolder, readText, realPath } from "../system/files.js";

const RULES_FOLDER = "unstale-rules";
const FORMAT = "1";
const SUFFIX = ".manifest";
const RECORD_END = "\x1e";
const SEPARATOR = "\x1f";
const CONFIGURE_AGAIN = "run cmake on the build directory again";

export interface Address {
  /** A real path. */
  buildDir: string;
  config: string;
  kind: string;
  name: string;
}

export class Manifest {
  readonly address: Address;
  readonly text: string;
  readonly #values = new Map<string, string[]>();

  constructor(address: Address, text: string) {
    this.address = address;
    this.text = text;
    for (const record of text.split(RECORD_END)) {
      const [key = "", ...values] = record.split(SEPARATOR);
      this.#values.set(key, [...this.all(key), ...values]);
    }
  }

  /** The folder that holds the rule's own files. */
  get folder(): string {
    return folderOf(this.address);
  }

  all(key: string): string[] {
    return this.#values.get(key) ?? [];
  }

  one(key: string): string {
    const [value] = this.all(key);
    if (value === undefined) throw usageError(`the manifest in ${this.folder} is damaged`, CONFIGURE_AGAIN);
    return value;
  }

  /** The linker's name for a generated function. */
  symbolFor(name: string): string {
    return name + this.one("symbol_suffix");
  }

  /** Resolves a path as CMake does for an input. The last part stays as it is, even if it is a link. */
  sourcePath(file: string): string {
    return this.#resolve("source_folder", file);
  }

  /** Resolves a path as CMake does for an output. */
  binaryPath(file: string): string {
    return this.#resolve("binary_folder", file);
  }

  /**
   * Resolves links in the source or build folder that a pattern starts with, since other rules' outputs are
   * real paths.
   */
  realPattern(text: string): string {
    const folder = [this.one("build"), this.one("source_folder")].find((known) => isWithin(known, text));
    return folder === undefined ? text : realPath(folder) + text.slice(folder.length);
  }

  #resolve(base: string, file: string): string {
    const absolute = path.resolve(this.one(base), file);
    return path.join(realPath(path.dirname(absolute)), path.basename(absolute));
  }
}

function folderOf({ buildDir, kind, name }: Address): string {
  return path.join(buildDir, RULES_FOLDER, `${kind}.${name}`);
}

/**
 * Returns null unless the manifest is complete, has our format, and was written for this directory rather
 * than copied here.
 */
function load(address: Address): Manifest | null {
  const text = readText(path.join(folderOf(address), address.config + SUFFIX));
  if (!text?.endsWith(RECORD_END)) return null;
  const manifest = new Manifest(address, text);
  const isValid = manifest.all("format")[0] === FORMAT && manifest.all("target").length > 0;
  return isValid && realPath(manifest.one("build")) === address.buildDir ? manifest : null;
}

export function readManifest(address: Address): Manifest {
  const manifest = load(address);
  if (manifest) return manifest;
  throw usageError(`${address.buildDir} does not describe ${address.kind} ${address.name}`, CONFIGURE_AGAIN);
}

/** Returns a manifest for each configuration of each rule of this kind that the project still has. */
export function manifestsIn(buildDir: string, kind: string): Manifest[] {
  const names = listFolder(path.join(buildDir, RULES_FOLDER))
    .filter(({ name }) => name.startsWith(`${kind}.`))
    .map(({ name }) => name.slice(kind.length + 1));
  if (names.length === 0) return [];
  // CMake keeps the files of a rule that was removed from the project, but no longer lists its target.
  const targets = new Set(targetFolders(buildDir).map((folder) => path.basename(folder, ".dir")));
  return names.sort().flatMap((name) =>
    listFolder(folderOf({ buildDir, config: "", kind, name }))
      .filter((file) => file.name.endsWith(SUFFIX))
      .flatMap((file) => load({ buildDir, config: path.basename(file.name, SUFFIX), kind, name }) ?? [])
      .filter((manifest) => targets.has(manifest.one("target"))),
  );
}

/** The COUNTER files of build numbers. The build itself writes them, and like a rule's outputs they are no sources. */
export function counterFiles(buildDir: string): string[] {
  return manifestsIn(buildDir, "number").flatMap((manifest) =>
    manifest.all("counter").map((file) => realPath(manifest.sourcePath(file))),
  );
}
