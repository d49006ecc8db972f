// Takes the gate out of a build directory by editing the files that name it. A configure could do that too, but
// it can fail, need the network, or apply a dependency's patch a second time.

import fs from "node:fs";
import path from "node:path";
import { UNDO_FOLDER } from "../../observe/undo-journal.js";
import { setExactMtimes } from "../../system/file-dates.js";
import { exactStatOf, listFolder, readText, remove, statOf, writeAtomic } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { gateFile } from "../build-dir/layout.js";
import { cached, cacheFile, formatEntry, parseCache, parseEntry } from "../formats/cmake-cache.js";
import { carryNinjaLog, LAUNCH_SCRIPT, withoutOurLines } from "./build-file-lines.js";
import { withAllInputs } from "./future-inputs.js";
import { disableGate, queryFolder } from "./install-gate.js";

/**
 * The gate's files and its Ninja target. The files of find_package(Unstale) do not count: a build that names them
 * finds them missing, and so regenerates with the installed package.
 */
const OF_GATE = /(^|[/}"])(\.unstale-gate\/(?!cmake\/)|unstale_gate\b)/;
const GATE_ENTRY =
  /^(Unstale_DIR(-ADVANCED)?|UNSTALE_(WORKSPACE|UNANNOUNCED|INCLUDE_VARIABLE|USER_INCLUDE))$/;
const WRAPPER_ENTRY = /^CMAKE_PROJECT_INCLUDE_BEFORE:INTERNAL=.*\/\.unstale-gate\/.*\n/m;
/** The top listfile comes first, so a comma precedes each of our files. */
const API_INPUT = /,\s*\{(\s*"is\w+" : true,)*\s*"path" : "(.*\/)?\.unstale-gate\/checks\/.*"\s*\}/g;
const PACKAGE = `${GATE_FOLDER}/cmake/`;
/** A path in a Ninja statement, with the space before it. A dollar sign escapes the next character. */
const NINJA_PATH = / (?:\$.|[^ :$\n])+/g;

/** CMake ends each statement with an empty line, and puts a comment before it. */
function ninjaWithoutGate(text: string): string {
  const statements = text
    .split(/(?<=\n\n)/)
    .map((statement) =>
      statement.replace(/^build .*/gm, (line) =>
        line.replace(NINJA_PATH, (word) => (OF_GATE.test(word.trim()) ? "" : word)),
      ),
    );
  return statements
    .filter(
      (statement) =>
        !/^build( \|)?:/m.test(statement) && !/^#.*(unstale_gate|\.unstale-gate\/)/m.test(statement),
    )
    .join("");
}

function withoutGateLines(text: string): string {
  return text.replace(/^.*\n/gm, (line) => (OF_GATE.test(line) ? "" : line));
}

function cacheWithoutGate(text: string, usesPackage: boolean): string {
  // A configure that failed before project() has left the gate's file in the place of the user's.
  const usersInclude = cached(parseCache(text), "UNSTALE_USER_INCLUDE");
  return text.replace(/^((?:\/\/.*\n)*)([^#\n].*)\n/gm, (whole, help: string, line: string) => {
    const entry = parseEntry(line);
    if (!entry) return whole;
    const withValue = (value: string): string => `${help}${formatEntry({ ...entry, value })}\n`;
    if (entry.name === "Unstale_DIR" && usesPackage) return withValue(integration("cmake"));
    if (entry.value.endsWith(`/${GATE_FOLDER}/project.cmake`))
      return usersInclude === null ? "" : withValue(usersInclude);
    return GATE_ENTRY.test(entry.name) ? "" : whole;
  });
}

/** The file keeps its date, or the next build would run CMake. */
function edit(file: string, change: (text: string) => string): void {
  const [stat, text] = [exactStatOf(file), readText(file)];
  const changed = text === null ? null : change(text);
  if (!stat || changed === null || changed === text) return;
  writeAtomic(file, changed, Number(stat.mode) & 0o777);
  setExactMtimes([[file, stat.mtimeNs]]);
}

/** The File API's folders, unless an editor uses them too. */
function removeUnusedApi(folder: string): void {
  const queries = path.dirname(queryFolder(folder));
  if (listFolder(queries).length > 0) return;
  remove(path.dirname(queries));
  for (const above of [".cmake/api", ".cmake"].map((name) => path.join(folder, name))) {
    if (statOf(above) && listFolder(above).length === 0) fs.rmdirSync(above);
  }
}

function filesIn(place: string, pattern: RegExp): string[] {
  return listFolder(place).flatMap(({ name }) => (pattern.test(name) ? [path.join(place, name)] : []));
}

/** Takes our files off the inputs of the build files. Returns whether those name find_package(Unstale)'s files. */
function removeInputs(folder: string): boolean {
  const inner = path.join(folder, "CMakeFiles");
  const manifests = [folder, inner].flatMap((place) => filesIn(place, /\.ninja$/));
  const makeInputs = path.join(inner, "Makefile.cmake");
  for (const file of manifests) edit(file, (text) => ninjaWithoutGate(withAllInputs(withoutOurLines(text))));
  for (const file of [makeInputs, path.join(inner, "TargetDirectories.txt")]) edit(file, withoutGateLines);
  // Editors watch the inputs that the File API lists, and configure again if one is missing.
  for (const file of filesIn(path.join(folder, ".cmake/api/v1/reply"), /^cmakeFiles-/))
    edit(file, (text) => text.replace(API_INPUT, ""));
  return [...manifests, makeInputs].some((file) => readText(file)?.includes(PACKAGE));
}

/** For a directory without a gate, whose configure has loaded the wrapper of `try_compile` from the gate's folder. */
export function removeCheckWrapper(folder: string): void {
  removeInputs(folder);
  // A configure that failed before project() has left the wrapper's file in the cache.
  edit(cacheFile(folder), (text) => text.replace(WRAPPER_ENTRY, ""));
  remove(gateFile(folder));
}

export function removeGate(folder: string): void {
  disableGate(folder);
  carryNinjaLog(folder, "without prefix");
  const usesPackage = removeInputs(folder);
  for (const name of ["Makefile", "CMakeFiles/Makefile2"]) edit(path.join(folder, name), withoutOurLines);
  for (const file of filesIn(folder, /^CPack.*Config\.cmake$/))
    edit(file, (text) => text.replace(`${GATE_FOLDER}/cpack.cmake`, "CPackProperties.cmake"));
  edit(cacheFile(folder), (text) => cacheWithoutGate(text, usesPackage));
  removeUnusedApi(folder);
  for (const file of [GATE_FOLDER, UNDO_FOLDER, LAUNCH_SCRIPT, "CMakeFiles/unstale_gate.dir"])
    remove(path.join(folder, file));
}
