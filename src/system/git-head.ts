// Tells whether git has moved HEAD in a way that rewrites the work tree, as a checkout does and a commit does not.
//
// Most repositories log each move in `logs/HEAD`, so the size of that file marks a moment and git need not run.
// With reftable or `core.logAllRefUpdates=false` there is no such file, and HEAD's commit marks the moment.

import path from "node:path";
import { readBytes, readText, statOf } from "./files.js";
import { findRepository, queryGit, type Repository } from "./git.js";

export interface HeadPosition {
  reflogBytes: number;
  /** Only for a repository without `logs/HEAD`. */
  headCommit: string | null;
}

/** The old commit, the new commit, the author, and the command that moved HEAD. */
const REFLOG_LINE = /^(\w+) (\w+) [^\t\n]*\t([a-z-]+)/gm;
/** A longer run of commits without a build counts as a checkout. */
const REFLOG_ENTRIES = 100;

function reflogOf({ gitDir }: Repository): string {
  return path.join(gitDir, "logs", "HEAD");
}

export function commitOf(folder: string, ref: string): string | null {
  return queryGit(folder, ["rev-parse", "--quiet", "--verify", ref]);
}

export function headPosition(folder: string): HeadPosition {
  const repository = findRepository(folder);
  const reflog = repository && statOf(reflogOf(repository));
  const headCommit = repository && !reflog ? commitOf(folder, "HEAD") : null;
  return { reflogBytes: Number(reflog?.size ?? 0), headCommit };
}

/** At least one of these files changes whenever HEAD moves. */
export function headMoveFiles(folder: string): string[] {
  const repository = findRepository(folder);
  if (!repository) return [];
  const { gitDir, commonDir } = repository;
  const reflog = reflogOf(repository);
  if (statOf(reflog)) return [reflog];
  if (statOf(path.join(gitDir, "reftable")))
    return [gitDir, commonDir].map((place) => path.join(place, "reftable", "tables.list"));
  const head = path.join(gitDir, "HEAD");
  const branch = /^ref: (.+)/.exec(readText(head) ?? "")?.[1];
  return [reflog, head, ...(branch ? [path.join(commonDir, branch)] : [])];
}

function commandInFile(reflog: string, seenBytes: number, bytes: number): string | null {
  if (bytes < seenBytes) return "gc";
  const added = readBytes(reflog)?.subarray(seenBytes).toString() ?? "";
  const moves = [...added.matchAll(REFLOG_LINE)].filter(
    ([, from, to, command]) => command !== "commit" && (from !== to || command === "reset"),
  );
  return moves.at(-1)?.[3] ?? null;
}

/** Without any log, a commit cannot be told from a checkout, and counts as one. */
function moveFromCommit(folder: string, seenCommit: string | null): string | null {
  const log = queryGit(folder, [
    "reflog",
    "show",
    `-${REFLOG_ENTRIES}`,
    "--no-show-signature",
    "--format=%H %gs",
  ]);
  for (const [, commit, command] of log?.matchAll(/^([0-9a-f]+) ([a-z-]*)/gm) ?? []) {
    if (commit === seenCommit) return null;
    if (command !== "commit") return `git ${command} has run`;
  }
  return "git has moved HEAD";
}

/** Describes the last such move since HEAD was at `seen`, or returns null. */
export function moveSince(folder: string, seen: HeadPosition): string | null {
  const repository = findRepository(folder);
  const { reflogBytes, headCommit } = headPosition(folder);
  if (headCommit) return headCommit === seen.headCommit ? null : moveFromCommit(folder, seen.headCommit);
  if (!repository || reflogBytes === seen.reflogBytes) return null;
  const command = commandInFile(reflogOf(repository), seen.reflogBytes, reflogBytes);
  return command && `git ${command} has run`;
}
