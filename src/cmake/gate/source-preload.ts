// The PreLoad.cmake in a source folder, by which CMake itself asks for the gate of a new build directory.

import fs from "node:fs";
import path from "node:path";
import { attempt, succeeds } from "../../system/failure.js";
import {
  entryAt,
  isWithin,
  isWritable,
  readText,
  realPath,
  remove,
  statOf,
  writeIfChanged,
} from "../../system/files.js";
import { findRepository, queryGit, type Repository } from "../../system/git.js";
import { integration } from "../../system/install-paths.js";
import { shownPath, stateFile, type Workspace } from "../../workspace/paths.js";
import {
  hasLine,
  isOurPreload,
  PRELOAD_FILE,
  preloadFile,
  sourceLine,
  withoutLine,
} from "../../workspace/preload-file.js";
import { peekState, writeState } from "../../workspace/state-file.js";

/** The source folders, relative to the root. A folder stays listed while its build directories are deleted. */
function listFile(workspace: Workspace): string {
  return stateFile(workspace, "source-folders");
}

function listedSources(workspace: Workspace): string[] {
  const listed = peekState<string[]>(listFile(workspace)) ?? [];
  return listed.map((folder) => path.resolve(workspace.root, folder));
}

/** All worktrees of a repository share one `info/exclude`, so each has an entry of its own. */
function excludeEntry({ top, gitDir, commonDir }: Repository, file: string): string {
  const worktree = gitDir === commonDir ? "" : ` for the worktree ${path.basename(gitDir)}`;
  const pattern = path
    .relative(top, file)
    .replace(/[\\*?[]/g, "\\$&")
    .replaceAll("\n", "?");
  return `# added by unstale${worktree}\n/${pattern}\n`;
}

/** A repository that cannot be written is left as it is. */
function setExcluded(file: string, isExcluded: boolean): void {
  const repository = findRepository(path.dirname(file));
  if (!repository) return;
  attempt(() => {
    const excludes = realPath(path.join(repository.commonDir, "info", "exclude"));
    const [entry, text] = [excludeEntry(repository, file), readText(excludes) ?? ""];
    if (text.includes(entry) === isExcluded) return;
    const separator = text === "" || text.endsWith("\n") ? "" : "\n";
    writeIfChanged(excludes, isExcluded ? text + separator + entry : text.replace(entry, ""));
  });
}

/** A rule such as `!*.cmake` in a .gitignore overrules `info/exclude`. */
function gitWouldShow(sourceDir: string): boolean {
  const isRepository = queryGit(sourceDir, ["rev-parse", "--git-dir"]) !== null;
  return isRepository && queryGit(sourceDir, ["check-ignore", "--no-index", PRELOAD_FILE]) === null;
}

/** Returns why the folder cannot have our line, or null once it has. */
function writePreload(workspace: Workspace, sourceDir: string): string | null {
  const [file, line] = [preloadFile(sourceDir), sourceLine(sourceDir, workspace.root)];
  const isUsers = entryAt(file) !== null && !isOurPreload(file);
  // Git must show a file that the user has written, or `git clean -X` would delete it.
  setExcluded(file, !isUsers);
  if (hasLine(sourceDir, line)) return null;
  const shown = shownPath(workspace, file);
  if (isUsers) return `the project has its own ${shown}`;
  const isHidden = !gitWouldShow(sourceDir);
  if (isHidden && isWritable(sourceDir) && succeeds(() => fs.appendFileSync(file, line))) return null;
  setExcluded(file, false);
  return isHidden ? `${shown} cannot be written` : `git would not ignore ${shown}`;
}

/**
 * Gives the file to these source folders, and to those that had it before. Returns a message for each folder that
 * cannot have it.
 */
export function installSourcePreloads(workspace: Workspace, sourceDirs: readonly string[]): string[] {
  const { root } = workspace;
  const sources = [...new Set([...listedSources(workspace), ...sourceDirs.map(realPath)])].filter(
    (folder) => isWithin(root, folder) && statOf(folder),
  );
  if (sources.length === 0) return [];
  writeState(
    listFile(workspace),
    sources.map((folder) => path.relative(root, folder)),
  );
  writeIfChanged(stateFile(workspace, "home"), `${root}\n`);
  writeIfChanged(stateFile(workspace, "bring-gate.cmake"), fs.readFileSync(integration("bring-gate.cmake")));
  return sources
    .flatMap((folder) => writePreload(workspace, folder) ?? [])
    .map((cause) => `${cause}, so a new build directory needs the shim, or another \`unstale start\``);
}

/** A file that somebody has edited or committed stays. Without the script in .unstale/, its line does nothing. */
export function removeSourcePreloads(workspace: Workspace): void {
  for (const sourceDir of new Set([workspace.root, ...listedSources(workspace)])) {
    const file = preloadFile(sourceDir);
    if (isOurPreload(file) && queryGit(sourceDir, ["ls-files", "--error-unmatch", PRELOAD_FILE]) === null) {
      const rest = withoutLine(sourceDir, sourceLine(sourceDir, workspace.root));
      attempt(() => (rest.length === 0 ? remove(file) : writeIfChanged(file, rest)));
    }
    setExcluded(file, false);
  }
  for (const name of ["bring-gate.cmake", "home"]) remove(stateFile(workspace, name));
  remove(listFile(workspace));
}
