// A project's version as C source: its commit, description, dirty flag and a hash of its sources.

import path from "node:path";
import type { Plan, RuleContext } from "../engine/rule.js";
import type { Tree } from "../file-index/index-types.js";
import { formatFailure, throwIfBug, toFailure } from "../system/failure.js";
import { readText, realPath, writeIfChanged } from "../system/files.js";
import { findRepository, headFiles } from "../system/git.js";
import { fingerprint } from "../system/hash.js";
import { shownPath } from "../workspace/paths.js";
import { peekState, writeState } from "../workspace/state-file.js";
import { functionSource } from "./c-source.js";
import { type FileRuleKind, filesChanged, manifestOrigin, repairState } from "./file-rule.js";
import { NO_REVISION, type Revision, readRevision, repositoryKey } from "./git-revision.js";
import { sourceTree } from "./input-patterns.js";

interface VersionState {
  revision: Revision;
  digest: string;
}

interface Sources {
  project: string;
  digest: string;
  outputs: readonly string[];
}

/** The last revision of each project, with a key for the state of its files and repository at that time. */
const revisionCache = new Map<string, { key: string; revision: Revision }>();

async function revisionOf({ project, digest, outputs }: Sources, context: RuleContext): Promise<Revision> {
  const repository = findRepository(project);
  if (!repository) return NO_REVISION;
  if (repository.top !== project) {
    // Files beside the project can make it dirty, and only git sees them.
    try {
      return await readRevision(repository, project, outputs, context.env);
    } catch (error) {
      throwIfBug(error);
      context.say(`${formatFailure(toFailure(error))}; the version is built as if there were no repository`);
      return NO_REVISION;
    }
  }
  const last = revisionCache.get(project);
  // The key is taken before git runs, so that a change meanwhile is seen next time.
  const ofGit = repositoryKey(repository);
  const key = ofGit === null ? "" : fingerprint([ofGit, digest, outputs]);
  if (key !== "" && key === last?.key) return last.revision;
  const revision = await readRevision(repository, project, outputs, context.env);
  revisionCache.set(project, { key, revision });
  return revision;
}

function causeOf(
  before: VersionState | null,
  revision: Revision,
  changed: (since: string) => string | null,
): string {
  if (!before) return "it has not been written yet";
  if (before.revision.commit !== revision.commit)
    return `the commit is now ${revision.commit.slice(0, 12) || "none"}`;
  if (before.revision.describe !== revision.describe) return `the description is now ${revision.describe}`;
  const dirtyChanged = before.revision.dirty !== revision.dirty;
  const state = `the work tree is now ${revision.dirty ? "dirty" : "clean"}`;
  return changed(before.digest) ?? (dirtyChanged ? state : "its source file is missing or out of date");
}

export const version: FileRuleKind = {
  name: "version",
  fromManifest(manifest, declarations) {
    const { workspace } = declarations;
    const project = realPath(manifest.one("project"));
    const symbol = (name: string): string => manifest.symbolFor(manifest.one("prefix") + name);
    const output = manifest.binaryPath(manifest.one("output"));
    const { identity, stateFile } = manifestOrigin(workspace, manifest, `of ${manifest.address.name}`, [
      output,
    ]);
    const outputs = [...new Set([...declarations.outputs, output])].sort();
    const sources = sourceTree(project, outputs);
    const repository = findRepository(project);
    const changesIn = (tree: Tree, since: string): string | null => {
      const files = tree.digest === since ? null : (tree.changesSince(since) ?? []);
      return (
        files &&
        filesChanged(
          workspace,
          files.map((file) => path.join(project, file)),
        )
      );
    };

    async function plan(context: RuleContext): Promise<Plan> {
      const tree = await context.disk.scan(sources);
      const { digest } = tree;
      const revision = await revisionOf({ project, digest, outputs }, context);
      const text = functionSource({
        [symbol("get_git_commit")]: revision.commit,
        [symbol("get_git_describe")]: revision.describe,
        [symbol("get_git_dirty")]: Number(revision.dirty),
        [symbol("get_source_hash")]: digest,
      });
      if (readText(output) === text) return { state: "upToDate" };
      return {
        state: "stale",
        cause: causeOf(peekState<VersionState>(stateFile), revision, (since) => changesIn(tree, since)),
        verb: null,
        fingerprint: fingerprint(text),
        // The run reads nothing, and a tree that something else keeps changing is no reason to fail.
        recheck: false,
        apply: () => repairState(stateFile, context.say),
        async run(job) {
          if (writeIfChanged(output, text)) job.changed(`wrote ${shownPath(workspace, output)}`);
          writeState(stateFile, { revision, digest } satisfies VersionState);
        },
      };
    }

    const inputs = { files: repository ? headFiles(repository) : [], trees: [sources] };
    return { ...identity, inputs, outputs: [output], variables: [], background: true, plan };
  },
};
