// What the daemon leaves to the next build when it works ahead. Above all, it runs no code that git brought in, and
// does not write where git is about to work.

import path from "node:path";
import type { Plan, Rule, RuleContext, StalePlan } from "../engine/rule.js";
import { track } from "../env/tracked-variables.js";
import { exactStatOf, isWithin, statKeyOf, statOf } from "../system/files.js";
import { findRepository, runGit } from "../system/git.js";
import { commitOf, type HeadPosition, headMoveFiles, moveSince } from "../system/git-head.js";
import type { ProcessInfo } from "../system/process/processes.js";
import type { Workspace } from "../workspace/paths.js";
import { shownPath } from "../workspace/paths.js";

/** Git keeps these in its folder while an operation is unfinished. */
const OPERATIONS: Readonly<Record<string, string>> = {
  "rebase-merge": "rebase",
  "rebase-apply": "rebase",
  BISECT_LOG: "bisect",
  MERGE_HEAD: "merge",
  CHERRY_PICK_HEAD: "cherry-pick",
  REVERT_HEAD: "revert",
};

/** The files whose change can begin or end a hold. */
export function gitStateFiles(folder: string): string[] {
  const gitDir = findRepository(folder)?.gitDir;
  if (!gitDir) return [];
  return [...Object.keys(OPERATIONS).map((name) => path.join(gitDir, name)), ...headMoveFiles(folder)];
}

function operationIn(folder: string): string | null {
  const gitDir = findRepository(folder)?.gitDir;
  if (!gitDir) return null;
  const has = (name: string): boolean => statOf(path.join(gitDir, name)) !== null;
  // With reftable, CHERRY_PICK_HEAD and REVERT_HEAD are no files. Both come with a MERGE_MSG, which is one.
  const hasRef = (name: string): boolean =>
    name.endsWith("_HEAD") && has("reftable") && has("MERGE_MSG") && commitOf(folder, name) !== null;
  return Object.entries(OPERATIONS).find(([name]) => has(name) || hasRef(name))?.[1] ?? null;
}

/**
 * Git writes its index after the files, so a file that is no newer than the index is taken for git's. This also
 * covers commands that do not move HEAD, such as `git stash pop` and `git restore`.
 */
function isWrittenByGit(file: string): boolean {
  const repository = findRepository(path.dirname(file));
  if (!repository) return false;
  const index = path.join(repository.gitDir, "index");
  const changedNs = exactStatOf(file)?.ctimeNs ?? exactStatOf(path.dirname(file))?.ctimeNs ?? 0n;
  return statOf(`${index}.lock`) !== null || (exactStatOf(index)?.mtimeNs ?? 0n) >= changedNs;
}

/** Why the daemon runs no configure, or null. `seen` is where HEAD was at the last build or command. */
export function holdReason(root: string, seen: HeadPosition): string | null {
  const operation = operationIn(root);
  if (operation) return `a git ${operation} is in progress`;
  return moveSince(root, seen);
}

async function writesTrackedFile({ outputs }: Rule, { workspace, env }: RuleContext): Promise<boolean> {
  const inTree = outputs.filter((output) => isWithin(workspace.root, output));
  if (inTree.length === 0) return false;
  const listed = await runGit(workspace.root, ["--literal-pathspecs", "ls-files", "--", ...inTree], env);
  return listed.ok && listed.stdout.length > 0;
}

export class GitHolds {
  /** By rule. A hold outlasts a later save of the same file, which hides that git wrote it. */
  readonly #reasons = new Map<string, string>();

  /** The stat key of unstale.toml when its rules were last found fresh or asked for. */
  readonly #declaredAt = new Map<string, string>();

  /** For a rule that is fresh, or that a build or a command has asked for. */
  release({ id }: Rule, { configFile }: Workspace): void {
    this.#reasons.delete(id);
    if (id.startsWith("toml:")) this.#declaredAt.set(id, statKeyOf(configFile));
  }

  /** Why the daemon leaves a stale rule to the next build, or null. */
  async reasonFor(rule: Rule, { changedCode = [] }: StalePlan, context: RuleContext): Promise<string | null> {
    const { workspace } = context;
    const { heldByGit } = context.environment;
    // A hash or a mirror runs no code, but another branch's unstale.toml can make it write anywhere.
    const isRedeclared =
      rule.id.startsWith("toml:") &&
      heldByGit !== null &&
      this.#declaredAt.get(rule.id) !== statKeyOf(workspace.configFile);
    const written = [...changedCode, ...(isRedeclared ? [workspace.configFile] : [])].find(isWrittenByGit);
    if (written) this.#reasons.set(rule.id, `git wrote ${shownPath(workspace, written)}`);
    if (heldByGit === null) return this.#reasons.get(rule.id) ?? null;
    const isHeld =
      rule.kind === "configure" ||
      operationIn(workspace.root) !== null ||
      (await writesTrackedFile(rule, context));
    return isHeld ? heldByGit : (this.#reasons.get(rule.id) ?? null);
  }
}

/** The rule's plan, unless its result is unlikely to be wanted or git has brought in its code. */
export async function planAhead(
  rule: Rule,
  context: RuleContext,
  holds: GitHolds,
  snapshotWriter: ProcessInfo | null,
): Promise<Plan> {
  if (snapshotWriter && rule.variables.length > 0) {
    return {
      state: "waiting",
      reason: `${snapshotWriter.name} (process ${snapshotWriter.pid}) is writing the snapshot`,
    };
  }
  const plan = await rule.plan(context);
  if (plan.state === "upToDate") holds.release(rule, context.workspace);
  if (plan.state !== "stale") return plan;
  const reads = (name: string): boolean =>
    track(
      rule.variables.map((variable) => variable.name),
      [],
    ).has(name);
  const secret = context.environment.unavailable.find(reads);
  const reason =
    (await holds.reasonFor(rule, plan, context)) ?? (secret && `the secret ${secret} is not stored`);
  if (!reason) return plan;
  return {
    ...plan,
    state: "dormant",
    reason: `${plan.cause}, but ${reason}; the next build or \`unstale sync\` runs it`,
  };
}
