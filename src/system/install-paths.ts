// The paths and the version of this installation of unstale.

import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";

function findPackage(folder: string): string {
  return fs.existsSync(path.join(folder, "package.json")) ? folder : findPackage(path.dirname(folder));
}

export const PACKAGE_DIR: string = findPackage(path.dirname(fileURLToPath(import.meta.url)));
export const CLI_FILE: string = path.join(PACKAGE_DIR, "bin", "unstale.js");
export const VERSION: string = JSON.parse(
  fs.readFileSync(path.join(PACKAGE_DIR, "package.json"), "utf8"),
).version;

/** A shipped file or folder below `integrations/`. */
export function integration(name: string): string {
  return path.join(PACKAGE_DIR, "integrations", name);
}
