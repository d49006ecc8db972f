// What integrations/make/rules.mk asks for: the rules of unstale.toml, and the stamp of a tree.

import path from "node:path";
import type { Declarations, Rule, RuleKind, Step } from "../../engine/rule.js";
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

/**
 * The rule is never stale, since make runs the recipe. Planning it keeps the tree's digest ready for make's
 * next request.
 */
function treeRule(
  tree: MakeTree,
  { workspace, outputs }: Declarations,
  onDigest: (digest: string) => void,
): Rule {
  // The whole workspace means its sources, as for a task. A named folder may well be one that git ignores.
  const sourcesOnly = tree.folder === "";
  const leftOut = tree.leftOut.map((file) => path.resolve(workspace.root, file));
  const selection = {
    root: path.resolve(workspace.root, tree.folder),
    globs: [],
    sourcesOnly,
    exclude: sourcesOnly ? [...leftOut, ...outputs] : leftOut,
  };
  return {
    id: `make:${groupOf(tree)}`,
    kind: "make",
    title: `tree ${tree.folder || "."}`,
    inputs: { files: [], trees: [selection] },
    outputs: [],
    variables: [],
    background: true,
    async plan({ disk }) {
      onDigest((await disk.scan(selection)).digest);
      return { state: "upToDate" };
    },
  };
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
  let digest: string | null = null;
  return {
    rules: [treeRule(tree, declarations, (scanned) => (digest = scanned))],
    answer() {
      if (digest === null) throw new Error(`the tree ${folder} was never scanned`);
      if (!statOf(root)) declarations.warn(`unstale-tree: there is no folder ${folder}; it counts as empty`);
      keepWatching(tree, declarations);
      return `tree.${groupOf(tree)}.${digest}\n`;
    },
  };
}

export const make: RuleKind = {
  name: "make",
  rules: (declarations) =>
    recent(peekState(treesFile(declarations.workspace))).map((tree) =>
      treeRule(tree, declarations, () => {}),
    ),
  step([subject, ...words], declarations) {
    if (subject === "tree") return treeStep(words, declarations);
    // The session adds the rules of unstale.toml to every step of this kind.
    if (subject === "rules") return { rules: [] };
    throw usageError(
      `make cannot ask for "${subject ?? ""}"`,
      "run unstale start to renew .unstale/rules.mk",
    );
  },
};
