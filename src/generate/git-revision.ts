// What git says about a project's folder. Nothing here writes to the repository or takes one of its locks.

import path from "node:path";
import { type Environment, findProgram } from "../system/environment.js";
import { jobError, usageError } from "../system/failure.js";
import { isRacy, isWithin, listFolder, statKeyOf, statOf } from "../system/files.js";
import type { Repository } from "../system/git.js";
import { headFiles, runGit } from "../system/git.js";

export interface Revision {
  commit: string;
  describe: string;
  dirty: boolean;
}

export const NO_REVISION: Revision = { commit: "", describe: "", dirty: false };
const STATUS = [
  "status",
  "--porcelain=v2",
  "-z",
  "--branch",
  "--no-ahead-behind",
  "--no-renames",
  "--untracked-files=no",
];

function withDescendants(folder: string): string[] {
  const below = listFolder(folder).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    return entry.isDirectory() ? withDescendants(file) : [];
  });
  return [folder, ...below];
}

/**
 * Returns a key that changes with everything in the repository that a revision depends on. Git replaces
 * each such file by a rename, which updates its folder's times. Returns null when stat keys cannot tell, and git
 * must be asked.
 */
export function repositoryKey(repository: Repository): string | null {
  const { top, gitDir, commonDir } = repository;
  if (statOf(path.join(top, ".gitmodules"))) return null;
  const folders = [gitDir, commonDir].flatMap((folder) => [
    folder,
    path.join(folder, "reftable"),
    ...withDescendants(path.join(folder, "refs")),
  ]);
  const files = [...new Set([...folders, ...headFiles(repository)])];
  return files.map(statOf).some((stat) => stat && isRacy(stat)) ? null : files.map(statKeyOf).join();
}

async function git(folder: string, args: readonly string[], env: Environment): Promise<string> {
  const result = await runGit(folder, args, env);
  if (!result.ok) throw jobError(`git ${args[0]} in ${folder} ${result.cause}`, result.stderr);
  return result.stdout.toString();
}

/** Changes to `outputs` do not make the work tree dirty. */
export async function readRevision(
  { top }: Repository,
  project: string,
  outputs: readonly string[],
  env: Environment,
): Promise<Revision> {
  if (!findProgram("git", env))
    throw usageError(`${top} is a repository, but git is not installed`, "install git");
  // A repository that only encloses the project, such as one for the home folder, does not describe it.
  if (project !== top && (await git(project, ["ls-files", "--", "CMakeLists.txt"], env)) === "")
    return NO_REVISION;
  const status = await git(top, STATUS, env);
  const isSource = (file: string): boolean => !outputs.some((output) => isWithin(output, file));
  const records = status.split("\0");
  // A changed entry has eight fields before its path, and an unmerged one has ten.
  const changed = records.flatMap(
    (record) => /^(?:1(?: \S+){7}|u(?: \S+){9}) (.*)$/s.exec(record)?.[1] ?? [],
  );
  const commit = /^# branch\.oid ([0-9a-f]+)$/.exec(records[0] ?? "")?.[1] ?? "";
  const describe =
    commit && (await git(top, ["describe", "--tags", "--always", commit], env)).replace(/\n$/, "");
  return { commit, describe, dirty: changed.some((file) => isSource(path.join(top, file))) };
}
