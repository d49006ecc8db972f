// Keeps a configure that no build has used from causing recompiles. If CFLAGS goes from -O2 to -O1 and back between two
// builds, flags.make gets its old date again.

import fs from "node:fs";
import path from "node:path";
import { attempt } from "../../../system/failure.js";
import {
  type DatedContent,
  hasOnlyNewDate,
  noteDate,
  restoreDateIfUnchanged,
} from "../../../system/file-dates.js";
import { exactStatOf, listFolder, readText, remove, statOf } from "../../../system/files.js";
import { gateFile, targetFolders } from "../../build-dir/layout.js";
import type { BuildPaths, LedgerStatus } from "../../build-dir/ledger.js";
import { Store } from "../../build-dir/store.js";
import { earlierConfigure } from "../last-configure.js";
import { expectConfigure } from "../leftovers/written-files.js";
import type { ConfigureResult } from "../recorded-disk.js";
import { undoUnfinished } from "../undo.js";
import { hasCompiledSince } from "./object-files.js";

/** The directory as its last build left it. It is stored only while a later configure is still unbuilt. */
interface Unbuilt {
  files: Record<string, DatedContent>;
  /** Lines of CMakeRuleHashes.txt. The output that each names has a hard link under the line's number. */
  rules: string[];
}

/** A hard link to .ninja_deps as the last build left it. */
const NINJA_DEPS = "built-ninja-deps";
const LARGEST_SAVED = 16n * 1024n * 1024n;
/** The files in a target's folder that its objects and its link depend on. */
const TARGET_FILE =
  /^(flags\.make|build\.make|(re)?link\.txt|.*\.rsp|cmake_pch\.h(xx)?(\.c(xx)?)?|unity_.*)$/;

function linkFile(folder: string, name: string): string {
  return gateFile(folder, "unbuilt-links", name);
}

export function hasUnbuiltConfigure(folder: string): boolean {
  return new Store(folder).has("unbuilt");
}

function generatedFiles(folder: string, { observations, inputs }: ConfigureResult): string[] {
  const ofTargets = targetFolders(folder)
    .flatMap((target) => [target, path.join(target, "Unity")])
    .flatMap((place) =>
      listFolder(place).flatMap(({ name }) => (TARGET_FILE.test(name) ? [path.join(place, name)] : [])),
    );
  const timed = new Set(
    inputs.files.files.flatMap(({ path: file, aspect }) => (aspect === "time" ? [file] : [])),
  );
  // Another date on one of the configure's own inputs would count as an edit.
  return [...ofTargets, ...observations.filesWritten.filter((file) => !timed.has(file))];
}

/** With Makefiles, CMake deletes a custom command's output when its line in this file changes. */
function ruleLines(folder: string): string[] {
  const text = readText(path.join(folder, "CMakeFiles", "CMakeRuleHashes.txt")) ?? "";
  return text.split("\n").filter((line) => /^[0-9a-f]{32} ./.test(line));
}

function outputOf(folder: string, ruleLine: string): string {
  return path.resolve(folder, ruleLine.slice(33));
}

/** A link that cannot be made, as for a missing file or across file systems, costs a recompile at worst. */
function tryLink(file: string, link: string): void {
  attempt(() => fs.linkSync(file, link));
}

function saveUnbuilt(ledger: BuildPaths & LedgerStatus, last: ConfigureResult): void {
  const { folder } = ledger;
  const files = generatedFiles(folder, last).flatMap((file) => {
    const noted = (statOf(file)?.size ?? 0n) <= LARGEST_SAVED ? noteDate(file) : null;
    return noted ? [[file, noted] as const] : [];
  });
  const rules = ruleLines(folder);
  remove(linkFile(folder, ""));
  fs.mkdirSync(linkFile(folder, ""));
  for (const [index, line] of rules.entries()) tryLink(outputOf(folder, line), linkFile(folder, `${index}`));
  new Store(folder).save("unbuilt", {
    files: Object.fromEntries(files),
    rules,
  } satisfies Unbuilt);
}

function restoreUnchanged(folder: string, { files, rules }: Unbuilt, savedNs: bigint): void {
  const redated = Object.entries(files).filter(([file, noted]) => hasOnlyNewDate(file, noted));
  const current = new Set(ruleLines(folder));
  const deleted = [...rules.entries()].filter(
    ([index, line]) =>
      current.has(line) && !statOf(outputOf(folder, line)) && statOf(linkFile(folder, `${index}`)),
  );
  // A build that skipped the gate, such as `make app/fast`, may have compiled against the other content.
  if (redated.length + deleted.length === 0 || hasCompiledSince(folder, savedNs)) return;
  for (const [file, noted] of redated) restoreDateIfUnchanged(file, noted);
  for (const [index, line] of deleted) tryLink(linkFile(folder, `${index}`), outputOf(folder, line));
}

/** `last` is the configure that the directory has now. */
export function beforeConfigure(
  ledger: BuildPaths & LedgerStatus,
  last: ConfigureResult | null,
  forBuild: boolean,
): void {
  const { folder } = ledger;
  if (ledger.lastCacheText !== "") {
    undoUnfinished(ledger);
    expectConfigure(folder);
  }
  if (last || earlierConfigure(folder))
    tryLink(path.join(folder, ".ninja_deps"), gateFile(folder, NINJA_DEPS));
  if (last && !forBuild && !hasUnbuiltConfigure(folder)) saveUnbuilt(ledger, last);
}

/** CMake has Ninja drop the header dependencies of every target that the new configuration lacks. */
export function afterConfigure(folder: string): void {
  const [saved, deps] = [gateFile(folder, NINJA_DEPS), path.join(folder, ".ninja_deps")];
  if (!statOf(saved) || exactStatOf(saved)?.ino === exactStatOf(deps)?.ino) return;
  remove(deps);
  tryLink(saved, deps);
}

/** For when a build is about to use the directory as it is now. */
export function beforeBuild(folder: string): void {
  const store = new Store(folder);
  const unbuilt = store.read<Unbuilt>("unbuilt");
  if (unbuilt) restoreUnchanged(folder, unbuilt, exactStatOf(store.path("unbuilt"))?.mtimeNs ?? 0n);
  store.remove("unbuilt");
  remove(gateFile(folder, NINJA_DEPS));
  remove(linkFile(folder, ""));
}
