// A private copy of a repository's own files. A configure may run `git submodule update` or install a hook,
// and git would follow a link, or a path in one of these files, back to the user's repository.

import fs from "node:fs";
import path from "node:path";
import { entryAt, listFolder, readText, realPath, statOf } from "../../../system/files.js";
import { commonFolderOf, gitFolderOf } from "../../../system/git.js";

/** Large stores that a configure does not need, and the records of other work trees. */
const LEFT_OUT = new Set(["lfs", "annex", "worktrees", "rr-cache", "logs"]);
const ABSOLUTE_PATH = /^(gitdir: |[ \t]*(?:worktree|hooksPath) *= *"?|)(?=\/)/gim;

function copyWithPathsMoved(file: string, prefix: string): void {
  fs.writeFileSync(
    prefix + file,
    (readText(file) ?? "").replace(ABSOLUTE_PATH, (key) => key + prefix),
  );
}

function copyGitFolder(folder: string, prefix: string): void {
  fs.mkdirSync(prefix + folder, { recursive: true });
  const isTop = statOf(path.join(folder, "HEAD")) !== null;
  for (const { name } of listFolder(folder)) {
    const file = path.join(folder, name);
    const stat = statOf(file);
    if (entryAt(prefix + file)?.isFile() || (isTop && LEFT_OUT.has(name))) continue;
    if (isTop && name === "objects") {
      // Git reads the objects of an alternate, and writes new ones to the copy.
      fs.mkdirSync(`${prefix}${file}/info`, { recursive: true });
      fs.writeFileSync(`${prefix}${file}/info/alternates`, `${realPath(file)}\n`);
    } else if (stat?.isDirectory()) copyGitFolder(file, prefix);
    else if (isTop && /^(config(\.worktree)?|commondir|gitdir)$/.test(name)) copyWithPathsMoved(file, prefix);
    else if (stat?.isFile() && !name.endsWith(".lock")) fs.copyFileSync(file, prefix + file);
  }
}

/** Copies the repository of the work tree `top` to the same paths below `prefix`. */
export function copyRepository(top: string, prefix: string): void {
  const entry = path.join(top, ".git");
  if (entryAt(prefix + entry)) return;
  fs.mkdirSync(prefix + top, { recursive: true });
  const isPointer = statOf(entry)?.isFile();
  if (isPointer) copyWithPathsMoved(entry, prefix);
  const gitDir = isPointer ? gitFolderOf(top) : entry;
  if (!statOf(path.join(gitDir, "HEAD"))) return;
  for (const folder of new Set([gitDir, commonFolderOf(gitDir)])) copyGitFolder(folder, prefix);
}
