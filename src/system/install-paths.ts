// The paths and the version of this installation of unstale.

import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { statKeyOf } from "./files.js";

function findPackage(folder: string): string {
  return fs.existsSync(path.join(folder, "package.json")) ? folder : findPackage(path.dirname(folder));
}

const THIS_FILE = fileURLToPath(import.meta.url);

export const PACKAGE_DIR: string = findPackage(path.dirname(THIS_FILE));
export const CLI_FILE: string = path.join(PACKAGE_DIR, "bin", "unstale.js");
export const VERSION: string = JSON.parse(
  fs.readFileSync(path.join(PACKAGE_DIR, "package.json"), "utf8"),
).version;

/** A shipped file or folder below `integrations/`. */
export function integration(name: string): string {
  return path.join(PACKAGE_DIR, "integrations", name);
}

/** Removing, upgrading or rebuilding the package changes one of these, whichever files a release has. */
function installationStatKey(): string {
  const parts = ["package.json", "dist", "integrations"].map((name) => path.join(PACKAGE_DIR, name));
  return [THIS_FILE, ...parts].map(statKeyOf).join();
}

const STAT_KEY_AT_START = installationStatKey();

/** Whether the files on disk may no longer be those that belong to the code in this process. */
export function installationChanged(): boolean {
  return installationStatKey() !== STAT_KEY_AT_START;
}

/**
 * For every start of Node; the shell scripts and bin/unstale.js spell it out. Without it, V8 reserves 10 GB of address
 * space for WebAssembly, which `ulimit -v` may forbid.
 */
export const NODE_FLAGS = ["--disable-wasm-trap-handler"];
