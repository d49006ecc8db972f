// A copy of a folder. The rule records each file that it writes, and deletes or overwrites only those. Any other file
// that is in the way of a copy goes to the kept files.

import fs from "node:fs";
import path from "node:path";
import type { Job, Plan, Rule, RuleContext } from "../engine/rule.js";
import type { Selection, Tree, TreeEntry } from "../file-index/index-types.js";
import { ifOurs, isOurs, recordOutput } from "../observe/outputs.js";
import { jobError, usageError } from "../system/failure.js";
import { entryAt, isWithin, listFolder, realPath, statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { nativePath } from "../system/text/non-utf8.js";
import { shortList } from "../system/text/short-list.js";
import { messageLine } from "../system/text/terminal-escape.js";
import { fitsAmongKept, keepFiles } from "../workspace/kept-files.js";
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
import {
  type Copy,
  hasContentOf,
  hasModeOf,
  isBehindLink,
  placeCopy,
  removeEmptyFolders,
} from "./mirror-copy.js";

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

interface MirrorState {
  /** The real path of the destination, relative to the workspace, so that a moved workspace still knows its copies. */
  to: string;
  /** The source's digest when all copies last matched it, or null. */
  digest: string | null;
  copies: [name: string, Copy][];
}

interface PendingWork {
  copies: Map<string, Copy>;
  /** Whether an unchanged copy has a new stat key. Saving that spares reading the file again. */
  hasNewStatKey: boolean;
  copy: TreeEntry[];
  remove: string[];
}

function pendingWork({ to }: Mirror, tree: Tree, state: MirrorState, checkCopies: boolean): PendingWork {
  const changes = state.digest === null ? null : tree.changesSince(state.digest);
  const changed = changes && new Set(changes);
  const work: PendingWork = { copies: new Map(state.copies), hasNewStatKey: false, copy: [], remove: [] };
  const unwanted = new Set(work.copies.keys());
  for (const entry of tree.entries()) {
    const [file, known] = [`${to}/${entry.path}`, work.copies.get(entry.path)];
    unwanted.delete(entry.path);
    if (!known || !hasContentOf(entry, known.output)) work.copy.push(entry);
    else if (checkCopies || changed === null || changed.has(entry.path)) {
      const output = ifOurs(file, known.output);
      if (!output || !hasModeOf(entry, file)) work.copy.push(entry);
      else if (output.statKey !== known.output.statKey) {
        work.copies.set(entry.path, { ...known, output });
        work.hasNewStatKey = true;
      }
    }
  }
  return { ...work, remove: [...unwanted] };
}

/** One run of a mirror. `copies` is brought up to date as it goes. */
class MirrorRun {
  readonly #mirror: Mirror;
  readonly #copies: Map<string, Copy>;
  readonly #job: Job;

  constructor(mirror: Mirror, copies: Map<string, Copy>, job: Job) {
    this.#mirror = mirror;
    this.#copies = copies;
    this.#job = job;
  }

  /** A copy that somebody has edited or replaced is theirs now, and so is one that they have moved behind a link. */
  remove(names: readonly string[]): void {
    const { to } = this.#mirror;
    const unchanged = names.filter((name) => !isBehindLink(to, name) && this.#isUnchanged(name));
    this.#keepUnlessOurs(unchanged);
    for (const name of unchanged) {
      fs.rmSync(nativePath(path.join(to, name)), { force: true });
      this.#job.changed(`removed ${name}`);
    }
    for (const name of names) {
      if (!isBehindLink(to, name)) removeEmptyFolders(to, path.join(to, name));
      this.#copies.delete(name);
    }
  }

  async copy(entries: readonly TreeEntry[]): Promise<void> {
    const differing = entries.filter((entry) => !this.#acceptIfEqual(entry));
    this.#keepUnlessOurs(differing.map((entry) => entry.path));
    for (const entry of differing) {
      // Copying many files takes a while, in which somebody may save one.
      const output = await placeCopy(entry, this.#mirror, () => this.#keepUnlessOurs([entry.path]));
      if (!output) continue;
      this.#copies.set(entry.path, { output, isSeen: true });
      this.#job.changed(`copied ${entry.path}`);
    }
  }

  #isUnchanged(name: string): boolean {
    return isOurs(path.join(this.#mirror.to, name), this.#copies.get(name)?.output ?? null);
  }

  /** A file that is right already is not written, so that it keeps its date. */
  #acceptIfEqual(entry: TreeEntry): boolean {
    const [file, known] = [path.join(this.#mirror.to, entry.path), this.#copies.get(entry.path)];
    const output = recordOutput(file, known?.output);
    if (!output || !hasContentOf(entry, output) || !hasModeOf(entry, file)) return false;
    this.#copies.set(entry.path, { output, isSeen: known?.isSeen === true && this.#isUnchanged(entry.path) });
    return true;
  }

  #keepUnlessOurs(names: readonly string[]): void {
    const { to, identity } = this.#mirror;
    const others = names
      .map((name) => ({ name, file: path.join(to, name) }))
      .filter(({ file }) => entryAt(file)?.isDirectory() === false)
      .map((other) => ({ ...other, isUnchanged: this.#isUnchanged(other.name) }))
      .filter(({ name, isUnchanged }) => !(isUnchanged && this.#copies.get(name)?.isSeen));
    const [first] = others;
    if (!first) return;
    if (!fitsAmongKept(others.map(({ file }) => file)))
      throw jobError(`${identity.title}: ${first.file} may be yours, and is too large to keep; move it away`);
    const place = keepFiles(others);
    for (const { name } of others) this.#job.changed(`moved ${name} to ${place}`);
    // A file that only equalled its source is most likely another mirror's copy, which is not worth a warning.
    const edited = others.flatMap(({ file, isUnchanged }) => (isUnchanged ? [] : [file]));
    if (edited.length === 0) return;
    const files = shortList(edited, { most: 1 });
    const message = `${identity.title}: replaced ${files}, which it had not written; the old content is in ${place}`;
    this.#job.showWarnings(`${messageLine(message)}\n`);
  }
}

async function plan(mirror: Mirror, source: Selection, context: RuleContext): Promise<Plan> {
  const { workspace, disk, policy, say } = context;
  const { from, to, identity } = mirror;
  const shown = shownPath(workspace, from);
  if (isWithin(realPath(from), realPath(to)) || isWithin(realPath(to), realPath(from))) {
    const cause = `${identity.title} would copy into its own source, as ${shown} and ${shownPath(workspace, to)} overlap`;
    throw usageError(cause, "choose folders of which neither holds the other");
  }
  const stat = statOf(from);
  if (stat ? !stat.isDirectory() : !mirror.optional && policy.buildFollows) {
    throw jobError(`${identity.title}: ${shown} is not a folder`);
  }

  const relativeTo = path.relative(workspace.root, realPath(to));
  const stored = peekState<MirrorState>(mirror.stateFile);
  const state = stored?.to === relativeTo ? stored : { to: relativeTo, digest: null, copies: [] };
  if (!stat && state.copies.length === 0) return { state: "dormant", reason: `${shown} does not exist yet` };
  const tree = await disk.scan(source);
  const { digest } = tree;
  // Copies are not watched, so a background run follows only the source. A build or `sync` checks every copy.
  const work = pendingWork(mirror, tree, state, !policy.worksAhead);
  const names = [...work.copy.map((entry) => entry.path), ...work.remove];
  const save = (matched: string | null): null => {
    const saved: MirrorState = { to: relativeTo, digest: matched, copies: [...work.copies] };
    writeState(mirror.stateFile, saved);
    return null;
  };
  if (names.length === 0)
    return { state: "upToDate", apply: () => (work.hasNewStatKey ? save(digest) : null) };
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
    async run(job) {
      const run = new MirrorRun(mirror, work.copies, job);
      try {
        // Removals come first, since a file may take the place of a folder.
        run.remove(work.remove);
        await run.copy(work.copy);
      } catch (error) {
        save(null);
        throw error;
      }
      save(digest);
    },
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
