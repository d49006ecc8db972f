// A copy of a folder. The rule stores which files it copied, and touches no others.

import path from "node:path";
import type { Job, Plan, Rule, RuleContext } from "../engine/rule.js";
import type { Selection, Tree, TreeEntry } from "../file-index/index-types.js";
import { jobError, usageError } from "../system/failure.js";
import { isWithin, listFolder, realPath, statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { shownPath } from "../workspace/paths.js";
import { peekState, writeState } from "../workspace/state-file.js";
import {
  type FileRuleKind,
  filesChanged,
  manifestOrigin,
  type RuleOrigin,
  repairState,
  tomlOrigin,
} from "./file-rule.js";
import { contentOf, copyStamp, placeCopy, removeCopy } from "./mirror-copy.js";

interface Mirror extends RuleOrigin {
  from: string;
  to: string;
  /**
   * Whether `to` also holds other files, as a build directory does, so that it is not an output as a whole.
   */
  shared: boolean;
  /** Whether `from` may be missing when a build asks. */
  optional: boolean;
}

/** A copy that is planned but perhaps not made has an empty content and stamp. */
type Copy = [file: string, content: string, stamp: string];

interface MirrorState {
  /** The destination, relative to the workspace, so that a copied workspace manages its own copies. */
  to: string;
  /** The source's digest when all copies last matched it, or null. */
  digest: string | null;
  copies: Copy[];
}

interface PendingCopies {
  copy: TreeEntry[];
  remove: string[];
}

function pendingCopies({ to }: Mirror, tree: Tree, state: MirrorState, checkCopies: boolean): PendingCopies {
  const changes = state.digest === null ? null : tree.changesSince(state.digest);
  const changed = changes && new Set(changes);
  const copies = new Map(state.copies.map((copy) => [copy[0], copy]));
  const copy: TreeEntry[] = [];
  for (const entry of tree.entries()) {
    const [, content, stamp] = copies.get(entry.path) ?? [];
    copies.delete(entry.path);
    const check = checkCopies || changed === null || changed.has(entry.path);
    if (content !== contentOf(entry) || (check && stamp !== copyStamp(`${to}/${entry.path}`)))
      copy.push(entry);
  }
  return { copy, remove: [...copies.keys()] };
}

async function run(
  { from, to, stateFile: file }: Mirror,
  work: PendingCopies,
  state: MirrorState,
  job: Job,
): Promise<void> {
  const copies = new Map(state.copies.map((copy) => [copy[0], copy]));
  const save = (digest: string | null): void =>
    writeState(file, { to: state.to, digest, copies: [...copies.values()] } satisfies MirrorState);
  // New copies are recorded before they are made, so that after a kill they are still known to be ours.
  const added = work.copy.filter((entry) => !copies.has(entry.path));
  for (const entry of added) copies.set(entry.path, [entry.path, "", ""]);
  if (added.length > 0) save(null);

  // Removals come first, since a file may take the place of a folder.
  for (const name of work.remove) {
    removeCopy(to, path.join(to, name));
    copies.delete(name);
    job.changed(`removed ${name}`);
  }
  for (const entry of work.copy) {
    const copy = path.join(to, entry.path);
    const placed = await placeCopy(entry, from, to);
    if (placed) copies.set(entry.path, [entry.path, placed.content, copyStamp(copy)]);
    if (placed?.wrote) job.changed(`copied ${entry.path}`);
  }
  save(state.digest);
}

async function plan(mirror: Mirror, source: Selection, context: RuleContext): Promise<Plan> {
  const { workspace, disk, requester, say } = context;
  const { from, to, identity } = mirror;
  const shown = shownPath(workspace, from);
  if (isWithin(realPath(from), realPath(to)) || isWithin(realPath(to), realPath(from))) {
    const cause = `${identity.title} would copy into its own source, as ${shown} and ${shownPath(workspace, to)} overlap`;
    throw usageError(cause, "choose folders of which neither holds the other");
  }
  const stat = statOf(from);
  if (stat ? !stat.isDirectory() : !mirror.optional && requester.kind === "build") {
    throw jobError(`${identity.title}: ${shown} is not a folder`);
  }

  const relativeTo = path.relative(workspace.root, to);
  const stored = peekState<MirrorState>(mirror.stateFile);
  const state = stored?.to === relativeTo ? stored : { to: relativeTo, digest: null, copies: [] };
  if (!stat && state.copies.length === 0) return { state: "dormant", reason: `${shown} does not exist yet` };
  const tree = await disk.scan(source);
  const { digest } = tree;
  // Copies are not watched, so a background run follows only the source. A build or `sync` checks every copy.
  const work = pendingCopies(mirror, tree, state, requester.kind !== "daemon");
  const names = [...work.copy.map((entry) => entry.path), ...work.remove];
  if (names.length === 0) return { state: "upToDate" };
  const changedFolder = digest === state.digest ? to : from;
  return {
    state: "stale",
    cause: filesChanged(
      workspace,
      names.map((name) => path.join(changedFolder, name)),
    ),
    verb: null,
    fingerprint: fingerprint([digest, to, names]),
    // A copy cannot change its source, and a source that keeps changing must not hold up a build.
    recheck: false,
    apply: () => repairState(mirror.stateFile, say),
    run: (job) => run(mirror, work, { ...state, digest }, job),
  };
}

function mirrorRule(mirror: Mirror): Rule {
  const { from, to } = mirror;
  const source: Selection = { root: from, globs: [], sourcesOnly: false, exclude: [] };
  return {
    ...mirror.identity,
    inputs: { files: [], trees: [source] },
    outputs: mirror.shared ? listFolder(from).map(({ name }) => path.join(to, name)) : [to],
    variables: [],
    background: true,
    plan: (context) => plan(mirror, source, context),
  };
}

export const mirror: FileRuleKind = {
  name: "mirror",
  fromToml: ({ workspace, config, buildDirs }) =>
    config.mirrors.map(({ name, from, to }) => {
      const shared = buildDirs.some((buildDir) => isWithin(to, buildDir));
      return mirrorRule({ ...tomlOrigin(workspace, "mirror", name), from, to, shared, optional: true });
    }),
  fromManifest(manifest, { workspace }) {
    const from = manifest.sourcePath(manifest.one("from"));
    const to = manifest.binaryPath(manifest.one("to"));
    const shared = [manifest.binaryPath("."), manifest.sourcePath(".")].some((folder) =>
      isWithin(to, folder),
    );
    const origin = manifestOrigin(workspace, manifest, shownPath(workspace, from), [to]);
    return mirrorRule({ ...origin, from, to, shared, optional: false });
  },
};
