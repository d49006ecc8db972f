// What integrations/make/rules.mk asks for: the rules of unstale.toml, and the stamp of a tree.

import path from "node:path";
import type { Declarations, Step } from "../../engine/rule.js";
import type { Selection } from "../../file-index/index-types.js";
import { usageError } from "../../system/failure.js";
import { isWithin, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { LIMITS } from "../../workspace/limits.js";
import { stateFile, type Workspace } from "../../workspace/paths.js";
import { peekState, readState, writeState } from "../../workspace/state-file.js";

/** Paths are relative to the workspace, so that a copy watches its own files. */
interface MakeTree {
  folder: string;
  leftOut: string[];
}

/** A tree that the daemon keeps watching, with the day on which make last asked about it. */
interface WatchedTree extends MakeTree {
  day: number;
}

const DAY_MS = 86_400_000;
const CALL_FOR_EACH = "to depend on several folders, call it once for each";

function today(): number {
  return Math.floor(Date.now() / DAY_MS);
}

function treesFile(workspace: Workspace): string {
  return stateFile(workspace, "make", "trees.json");
}

function groupOf({ folder, leftOut }: MakeTree): string {
  return fingerprint([folder, leftOut]);
}

function recent(trees: WatchedTree[] | null): WatchedTree[] {
  return (trees ?? []).filter(({ day }) => today() - day <= LIMITS.makeTreeDays);
}

function keepWatching(tree: MakeTree, { workspace, warn }: Declarations): void {
  const trees = recent(readState(treesFile(workspace), warn));
  const others = trees.filter((known) => groupOf(known) !== groupOf(tree));
  if (trees.some((known) => !others.includes(known) && known.day === today())) return;
  writeState(treesFile(workspace), [...others, { ...tree, day: today() }].slice(-LIMITS.makeTrees));
}

function selectionOf(tree: MakeTree, { workspace, outputs }: Declarations): Selection {
  // The whole workspace means its sources, as for a task. A named folder may well be one that git ignores.
  const sourcesOnly = tree.folder === "";
  const leftOut = tree.leftOut.map((file) => path.resolve(workspace.root, file));
  return {
    root: path.resolve(workspace.root, tree.folder),
    globs: [],
    sourcesOnly,
    exclude: sourcesOnly ? [...leftOut, ...outputs] : leftOut,
  };
}

/** The trees that makefiles have asked about lately. */
export function watchedTrees(declarations: Declarations): Selection[] {
  return recent(peekState(treesFile(declarations.workspace))).map((tree) => selectionOf(tree, declarations));
}

/** `cwd` is make's own folder, to which the other words are relative. */
function treeStep([cwd, folder, ...leftOut]: readonly string[], declarations: Declarations): Step {
  if (!cwd || !folder) throw usageError("unstale-tree names no folder", "write $(call unstale-tree,DIR)");
  const root = path.resolve(cwd, folder);
  if (statOf(root)?.isDirectory() === false) {
    throw usageError(`unstale-tree: ${folder} is not a folder`, "list a file as an ordinary prerequisite");
  }
  // Several folders, separated by a space or a comma, would be mistaken for a missing folder or for
  // exclusions.
  const several = !statOf(root) && folder.split(" ").every((word) => statOf(path.resolve(cwd, word)));
  if (several) throw usageError(`unstale-tree: "${folder}" is not one folder`, CALL_FOR_EACH);
  const outside = leftOut.find((file) => !isWithin(root, path.resolve(cwd, file)));
  if (outside)
    throw usageError(`unstale-tree: ${outside} is not in ${folder}, so it cannot be left out`, CALL_FOR_EACH);
  const relative = (file: string): string => path.relative(declarations.workspace.root, file);
  const tree = {
    folder: relative(root),
    leftOut: leftOut.map((file) => relative(path.resolve(cwd, file))),
  };
  const selection = selectionOf(tree, declarations);
  return {
    rules: [],
    inputs: { files: [], trees: [selection] },
    async answer({ disk }) {
      const { digest } = await disk.scan(selection);
      if (!statOf(root)) declarations.warn(`unstale-tree: there is no folder ${folder}; it counts as empty`);
      keepWatching(tree, declarations);
      return `tree.${groupOf(tree)}.${digest}\n`;
    },
  };
}

export function makeStep([subject, ...words]: readonly string[], declarations: Declarations): Step {
  if (subject === "tree") return treeStep(words, declarations);
  // The rules of unstale.toml are added to every step that opens a build.
  if (subject === "rules") return { rules: [] };
  throw usageError(`make cannot ask for "${subject ?? ""}"`, "run unstale start to renew .unstale/rules.mk");
}
