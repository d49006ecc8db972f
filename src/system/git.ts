// Running git to read a repository, and finding a repository's folders without it.

import { spawnSync } from "node:child_process";
import path from "node:path";
import type { Environment } from "./environment.js";
import { filterEnvironment, ownEnvironment } from "./environment.js";
import { entryAt, statOf, textAt } from "./files.js";

export interface Repository {
  /** The top of the work tree. */
  top: string;
  /** Holds HEAD and the index. */
  gitDir: string;
  /** Holds the refs. It differs from `gitDir` in a linked worktree. */
  commonDir: string;
}

export type GitResult = { stdout: Buffer } & (
  | { ok: true }
  | { ok: false; status: number | null; cause: string; stderr: string }
);

const TIMEOUT_MS = 300_000;
/** A build that a git hook starts has GIT_DIR, GIT_INDEX_FILE and the like, perhaps for another repository. */
const REPOSITORY_VARIABLE = /^GIT_(?!CONFIG_|EXEC_PATH$)/;

export function upwards(folder: string): string[] {
  const folders = [folder];
  for (let end = folder.lastIndexOf("/"); end > 0; end = folder.lastIndexOf("/", end - 1))
    folders.push(folder.slice(0, end));
  return folder === "/" ? folders : [...folders, "/"];
}

/** The top of the nearest working tree at or above a folder. */
export function workTreeOf(folder: string): string | null {
  return upwards(folder).find((above) => entryAt(path.join(above, ".git"))) ?? null;
}

/** In a linked worktree or a submodule, `.git` is a file that names the folder. */
export function gitFolderOf(top: string): string {
  const named = /^gitdir: (.*?)\r?$/m.exec(textAt(path.join(top, ".git")) ?? "")?.[1];
  return path.resolve(top, named ?? ".git");
}

export function commonFolderOf(gitDir: string): string {
  return path.resolve(gitDir, textAt(path.join(gitDir, "commondir"))?.trimEnd() ?? ".");
}

/** Returns the nearest repository at or above the folder. */
export function findRepository(folder: string): Repository | null {
  const top = workTreeOf(folder);
  if (top === null) return null;
  const gitDir = gitFolderOf(top);
  // Sources that were copied out of a submodule keep a .git file that leads nowhere.
  return statOf(path.join(gitDir, "HEAD")) ? { top, gitDir, commonDir: commonFolderOf(gitDir) } : null;
}

/** The files that a commit or a checkout rewrites, for the daemon to watch. */
export function headFiles({ gitDir }: Repository): string[] {
  return ["HEAD", "index", "logs/HEAD", "reftable/tables.list"].map((name) => path.join(gitDir, name));
}

/** Git takes none of its locks, and runs no file system monitor that the repository names. */
export const READ_ONLY = ["--no-optional-locks", "-c", "core.fsmonitor=false"];

function gitEnvironment(env: Environment): Environment {
  return { ...filterEnvironment(env, (name) => !REPOSITORY_VARIABLE.test(name)), GIT_OPTIONAL_LOCKS: "0" };
}

/** For a question that git answers at once, such as `rev-parse`. Returns null if git fails or is missing. */
export function queryGit(folder: string, args: readonly string[]): string | null {
  const options = { cwd: "/", env: gitEnvironment(ownEnvironment()), timeout: TIMEOUT_MS };
  const { status, stdout } = spawnSync("git", [...READ_ONLY, "-C", folder, ...args], options);
  return status === 0 ? stdout.toString().trimEnd() : null;
}

export async function runGit(folder: string, args: readonly string[], env: Environment): Promise<GitResult> {
  const { execa } = await import("execa");
  const result = await execa("git", [...READ_ONLY, "-C", folder, ...args], {
    cwd: "/",
    env: gitEnvironment(env),
    extendEnv: false,
    stdin: "ignore",
    encoding: "buffer",
    stripFinalNewline: false,
    maxBuffer: Number.POSITIVE_INFINITY,
    timeout: TIMEOUT_MS,
    reject: false,
  });
  if (!result.failed) return { ok: true, stdout: Buffer.from(result.stdout) };
  const cause = result.exitCode
    ? `exited with status ${result.exitCode}`
    : result.originalMessage || "was stopped";
  const [stdout, stderr] = [Buffer.from(result.stdout ?? ""), Buffer.from(result.stderr ?? "").toString()];
  return { ok: false, status: result.exitCode ?? null, cause, stdout, stderr };
}
