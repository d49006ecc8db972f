// The files that `unstale vendor` writes. They are assembled from those that an installation uses itself, with
// the parts in integrations/vendor/ in place of unstale.

import fs from "node:fs";
import path from "node:path";
import { readText, statOf } from "../system/files.js";
import { integration, VERSION } from "../system/install-paths.js";

const SOURCES: Readonly<Record<string, string>> = {
  "UnstaleConfig.cmake": "cmake/UnstaleConfig.cmake",
  "UnstaleStep.cmake": "cmake/UnstaleStep.cmake",
  "unstale.mk": "make/rules.mk",
  "unstale.sh": "make/make.sh",
};
const HEADER = /^# Written by `unstale vendor`, version (\S+)\. /;
const CMAKE_INCLUDE = /^include\("\$\{CMAKE_CURRENT_LIST_DIR\}\/(.+)"\)\n+/gm;
const INSERTION = /^# `unstale vendor` inserts (\S+) here\.\n/gm;

/** Reads a file of integrations/, with the text of each file that it includes in place of that line. */
function assemble(source: string): string {
  const partNamed = (name: string): string =>
    assemble(statOf(integration(`vendor/${name}`)) ? `vendor/${name}` : `cmake/${name}`);
  return fs
    .readFileSync(integration(source), "utf8")
    .replace(CMAKE_INCLUDE, (_, name: string) => `${partNamed(name)}\n`)
    .replace(INSERTION, (_, name: string) => partNamed(name));
}

/** Returns the way from one folder to another as the text of a Make variable: empty, or ending in a slash. */
function makePath(from: string, to: string): string {
  const relative = path.relative(from, to);
  return relative && `${relative.replaceAll("$", "$$$$").replaceAll("#", "\\#")}/`;
}

/** Returns the name and text of each file, for a `folder` of the workspace at `root`. */
export function vendoredFiles(root: string, folder: string): [name: string, text: string][] {
  const header = `# Written by \`unstale vendor\`, version ${VERSION}. To renew this file, run that command again.\n`;
  return Object.entries(SOURCES).map(([name, source]) => {
    const text = assemble(source)
      .replace(/^#!.*\n/, "")
      .replace("@PLACE@", () => makePath(root, folder))
      .replace("@UP@", () => makePath(folder, root));
    return [name, `${header}#\n${text.trimEnd()}\n`];
  });
}

/** Returns the release that wrote a file, or null if `unstale vendor` did not write it. */
export function vendoredVersion(file: string): string | null {
  return (statOf(file)?.isFile() && HEADER.exec(readText(file) ?? "")?.[1]) || null;
}

/** Negative if `version` is older than this release, and positive if it is newer. */
export function compareWithThisRelease(version: string): number {
  return version.localeCompare(VERSION, "en", { numeric: true });
}
