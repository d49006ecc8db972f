// Which paths a selection includes, by its root, globs and exclusions. gitignore.ts handles what git ignores.

import path from "node:path";
import picomatch from "picomatch";
import { PRIVATE_STATE } from "../observe/noise.js";
import { isWithin, realPath, statOf, TEMPORARY_SUFFIX } from "../system/files.js";
import { GATE_FOLDER, STATE_FOLDER } from "../workspace/paths.js";
import { isOurPreload, PRELOAD_FILE } from "../workspace/preload-file.js";
import type { Selection } from "./index-types.js";

export type EntryKind = "file" | "folder";
type Test = (relative: string) => boolean;

/** Tests one entry whose folder is included. A folder is included if something in it could be. */
export type Filter = (relative: string, kind: EntryKind) => boolean;

// Without the "s" flag, `**` stops at a newline in a name.
const GLOB_OPTIONS = { dot: true, nonegate: true, flags: "s" };
const ALWAYS_EXCLUDED = new Set([".git", STATE_FOLDER, GATE_FOLDER]);

function normalizeGlob(glob: string): string {
  return glob.replace(/^(\.\/+)+/, "").replace(/^\.?$/, "**");
}

/** A plain name, or one that ends in a slash, also stands for all below it. */
function withDescendants(glob: string): string[] {
  if (glob.endsWith("/")) return [`${glob.replace(/\/+$/, "")}/**`];
  return picomatch.scan(glob).isGlob ? [glob] : [glob, `${glob}/**`];
}

/** Tests whether the glob could match something below a folder. When unsure, the test says yes. */
function couldMatchBelow(glob: string): Test {
  const parts = glob.split("/");
  // From a `**` on, or a group that holds a slash, the parts no longer line up with folders.
  const open = parts.findIndex((part) => part.includes("**") || /\{[^}]*$|\([^)]*$|\[[^\]]*$/.test(part));
  const tests = parts.slice(0, open).map((part) => picomatch(part || "*", GLOB_OPTIONS));
  return (folder) => folder.split("/").every((name, depth) => tests[depth]?.(name) ?? open >= 0);
}

/** Returns the exclusions below the root, relative to it. The root itself is never excluded. */
function exclusions({ root, exclude }: Selection): Set<string> {
  const found = new Set<string>();
  for (const top of new Set([root, realPath(root)])) {
    for (const file of exclude) if (isWithin(top, file)) found.add(path.relative(top, file));
  }
  return found;
}

export function filterOf(selection: Selection): Filter {
  const excluded = exclusions(selection);
  const wanted = selection.globs
    .filter((glob) => !glob.startsWith("!"))
    .flatMap((glob) => withDescendants(normalizeGlob(glob)));
  const unwanted = selection.globs
    .filter((glob) => glob.startsWith("!"))
    .map((glob) => normalizeGlob(glob.slice(1)));
  const isWanted: Test = picomatch(wanted, GLOB_OPTIONS);
  const isUnwanted: Test = picomatch(unwanted.flatMap(withDescendants), GLOB_OPTIONS);
  const folderTests = wanted.map(couldMatchBelow);
  return (relative, kind) => {
    const name = relative.slice(relative.lastIndexOf("/") + 1);
    if (ALWAYS_EXCLUDED.has(name) || name.endsWith(TEMPORARY_SUFFIX)) return false;
    if (kind === "folder" && PRIVATE_STATE.test(relative)) return false;
    if (name === PRELOAD_FILE && isOurPreload(path.join(selection.root, relative))) return false;
    if (excluded.has(relative) || isUnwanted(relative)) return false;
    if (wanted.length === 0) return true;
    return kind === "file" ? isWanted(relative) : folderTests.some((test) => test(relative));
  };
}

/** A path that does not exist yet counts as a file if it has an extension, and otherwise as either kind. */
function possibleKinds(file: string): EntryKind[] {
  const stat = statOf(file);
  if (stat) return [stat.isDirectory() ? "folder" : "file"];
  return path.extname(file) ? ["file"] : ["file", "folder"];
}

/** Whether the selection includes a rule's output file, or could include something in its output folder. */
export function selects(selection: Selection, file: string): boolean {
  if (isWithin(file, selection.root)) return true;
  if (!isWithin(selection.root, file) || selection.buildDirs?.some((folder) => isWithin(folder, file)))
    return false;
  const filter = filterOf(selection);
  const relative = path.relative(selection.root, file);
  for (let folder = path.dirname(relative); folder !== "."; folder = path.dirname(folder)) {
    if (!filter(folder, "folder")) return false;
  }
  return possibleKinds(file).some((kind) => filter(relative, kind));
}
