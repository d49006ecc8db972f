// Checks that the files of `unstale vendor` are from this release.

import path from "node:path";
import { attempt } from "../../system/failure.js";
import { listFolder } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import { quoteShell } from "../../system/text/quote.js";
import type { Workspace } from "../../workspace/paths.js";
import { compareWithThisRelease, vendoredVersion } from "../../workspace/vendored-files.js";
import { type Finding, note, ok } from "./finding.js";

const DEPTH = 4;
/** A project may have committed only the files for CMake, or only those for Make. */
const ENTRY_FILES = ["UnstaleConfig.cmake", "unstale.mk"];

function copiesBelow(folder: string, depth: number): { folder: string; version: string }[] {
  const entries = attempt(() => listFolder(folder)) ?? [];
  if (depth < DEPTH && entries.some(({ name }) => name === "CMakeCache.txt")) return [];
  const [version] = entries
    .filter(({ name }) => ENTRY_FILES.includes(name))
    .flatMap(({ name }) => vendoredVersion(path.join(folder, name)) ?? []);
  const below = entries
    .filter((entry) => depth > 0 && entry.isDirectory() && ![".git", "node_modules"].includes(entry.name))
    .flatMap(({ name }) => copiesBelow(path.join(folder, name), depth - 1));
  return version ? [{ folder, version }, ...below] : below;
}

export function checkVendored({ root }: Workspace): Finding[] {
  return copiesBelow(root, DEPTH).map(({ folder, version }) => {
    const place = path.relative(process.cwd(), folder) || ".";
    const text = `the files in ${place} are from unstale ${version}`;
    if (compareWithThisRelease(version) >= 0) return ok("vendored", text);
    return note("vendored", `${text}, and this is ${VERSION}`, `unstale vendor ${quoteShell(place)}`);
  });
}
