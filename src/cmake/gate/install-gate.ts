// The gate's files in a build directory. They are copies, so that upgrading or removing unstale breaks no build.
// Old copies go on asking in their own words, so the words of a step cannot change freely.

import fs from "node:fs";
import path from "node:path";
import {
  listFolder,
  readBytes,
  readText,
  realPath,
  remove,
  statOf,
  writeIfChanged,
} from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { hasGateLine, preloadFile, withGateLine, withoutLine } from "../../workspace/preload-file.js";
import { ninjaManifests } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";
import type { BuildPaths, LedgerOptions } from "../build-dir/ledger.js";
import { addLinesToBuildFiles } from "./build-file-lines.js";

let shipped: Map<string, Buffer> | undefined;

function shippedFiles(): Map<string, Buffer> {
  const below = (folder: string, prefix: string): [string, string][] =>
    listFolder(integration(folder)).flatMap((entry): [string, string][] =>
      entry.isDirectory()
        ? below(`${folder}/${entry.name}`, `${prefix}${entry.name}/`)
        : [[prefix + entry.name, `${folder}/${entry.name}`]],
    );
  shipped ??= new Map(
    [...below("gate", ""), ...below("cmake", "cmake/"), ["ask.sh", "ask.sh"] as const].map(
      ([name, source]) => [name, fs.readFileSync(integration(source))],
    ),
  );
  return shipped;
}

export function queryFolder(folder: string): string {
  return path.join(folder, ".cmake", "api", "v1", "query", "client-unstale");
}

/** Whether `installGate` would write a file that CMake runs. */
export function gateIsOutdated(folder: string): boolean {
  const differs = (file: string, content: Buffer): boolean => !readBytes(file)?.equals(content);
  return (
    differs(preloadFile(folder), withGateLine(folder)) ||
    [...shippedFiles()].some(
      ([name, content]) => name.endsWith(".cmake") && differs(gateFile(folder, name), content),
    )
  );
}

export function gateLacksFiles(folder: string): boolean {
  const names = [...shippedFiles().keys(), "home", "workspace", "ledger"];
  return !hasGateLine(folder) || names.some((name) => !statOf(gateFile(folder, name)));
}

/** Installs or repairs the gate. */
export function installGate(folder: string, root: string): void {
  for (const [name, content] of shippedFiles()) writeIfChanged(gateFile(folder, name), content);
  writeIfChanged(gateFile(folder, ".gitignore"), "*\n");
  writeIfChanged(gateFile(folder, "home"), `${folder}\n`);
  writeIfChanged(gateFile(folder, "workspace"), `${root}\n`);
  writeIfChanged(path.join(queryFolder(folder), "cmakeFiles-v1"), "");
  addLinesToBuildFiles(folder);
  writeIfChanged(realPath(preloadFile(folder)), withGateLine(folder));
}

/** After this the gate lets every build pass, though generated files may still name it. */
export function disableGate(folder: string): void {
  remove(gateFile(folder, "workspace"));
  remove(queryFolder(folder));
  const rest = withoutLine(folder);
  if (rest.length === 0) remove(preloadFile(folder));
  else writeIfChanged(realPath(preloadFile(folder)), rest);
}

/** The workspace whose gate is in this very folder, or null. A copied gate names another folder. */
export function gateOwner(folder: string): string | null {
  if (readText(gateFile(folder, "home")) !== `${folder}\n`) return null;
  return readText(gateFile(folder, "workspace"))?.replace(/\n$/, "") || null;
}

/** Whether the generated build runs the gate. With Ninja, a project can take every variable that would include it. */
export function gateIsWired({ folder, generator }: BuildPaths & LedgerOptions): boolean {
  if (!generator?.includes("Ninja")) {
    return readText(path.join(folder, "Makefile"))?.includes("--check-build-system") ?? false;
  }
  return ninjaManifests(folder).some((text) => /: RERUN_CMAKE .*\.unstale-gate\/stamp/.test(text));
}
