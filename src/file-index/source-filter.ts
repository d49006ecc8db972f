// What counts as source in each folder of a tree: not what a build writes, and not what git ignores.

import path from "node:path";
import { isWithin, resolved, textAt } from "../system/files.js";
import { gitFolderOf, upwards, workTreeOf } from "../system/git.js";
import { GATE_FOLDER } from "../workspace/paths.js";
import type { Folder } from "./folder.js";
import { RepositoryFiles } from "./git-repository.js";
import { Ignores } from "./gitignore.js";
import type { Selection } from "./index-types.js";
import { PolledPaths } from "./polled-paths.js";

const CACHE_FILE = "CMakeCache.txt";
/** The gate's folder marks a build directory even while a fresh configure has removed the cache. */
const BUILD_MARKS = [CACHE_FILE, GATE_FOLDER];
const IGNORE_FILE = ".gitignore";

/** Entries that change which of the other entries in their folder are sources. */
export const FILTER_FILES: ReadonlySet<string> = new Set([...BUILD_MARKS, IGNORE_FILE, ".git"]);

/** The source folder of a build directory, if it lies below that directory. */
function sourceDirBelow(folder: Folder): string | null {
  const named = /^CMAKE_HOME_DIRECTORY:INTERNAL=(.+)$/m.exec(textAt(folder.pathOf(CACHE_FILE)) ?? "")?.[1];
  const real = named === undefined ? null : resolved(named);
  const isBelow = real !== null && real !== folder.real && isWithin(folder.real, real);
  return isBelow ? path.join(folder.pathInTree, path.relative(folder.real, real)) : null;
}

/** The ignore rules that a root inherits from the folders above it. */
interface InheritedIgnores {
  root: string;
  polled: PolledPaths;
  repository: RepositoryFiles | null;
  repoExcludes: string | null;
  ignores: Ignores;
}

/**
 * Returns a repository's exclude patterns, or null if it only encloses the project and tracks nothing in it.
 */
function repoExcludesOf(repository: RepositoryFiles | null): string | null {
  const isRelated = repository && (repository.base === repository.top || !repository.tracked.isEmpty);
  return isRelated ? repository.patterns : null;
}

export class SourceFilter {
  readonly #selection: Selection;
  readonly #workspaceRoot: string;
  readonly #warn: (message: string) => void;
  #outer: InheritedIgnores | null = null;
  /** The repositories whose top is a folder of the tree: the root's own, submodules and other clones. */
  readonly #inner = new Map<Folder, RepositoryFiles>();

  constructor(selection: Selection, workspaceRoot: string, warn: (message: string) => void) {
    this.#selection = selection;
    this.#workspaceRoot = workspaceRoot;
    this.#warn = warn;
  }

  isStale(): boolean {
    const repositories = [this.#outer?.repository, ...this.#inner.values()];
    return this.#outer?.polled.changed() || repositories.some((repository) => repository?.isStale());
  }

  *locks(): Iterable<string> {
    for (const { top } of this.#inner.values()) yield path.join(gitFolderOf(top), "index.lock");
  }

  /**
   * Checks the git state that sends no event to the tree, and returns the paths that must be filtered again.
   */
  async refresh(root: Folder): Promise<{ folders: Folder[]; files: string[] }> {
    const outer = this.#outer;
    const files = (await outer?.repository?.refresh()) ?? [];
    const folders: Folder[] = [];
    if (
      outer?.root !== root.pathInTree ||
      outer.polled.changed() ||
      outer.repoExcludes !== repoExcludesOf(outer.repository)
    ) {
      this.#outer = await this.#readInherited(root.pathInTree);
      folders.push(root);
    }
    for (const [folder, repository] of this.#inner) {
      const { patterns } = repository;
      for (const file of await repository.refresh()) files.push(file);
      if (repository.patterns !== patterns) folders.push(folder);
    }
    return { folders, files };
  }

  async #readInherited(root: string): Promise<InheritedIgnores> {
    const project = isWithin(this.#workspaceRoot, root) ? this.#workspaceRoot : root;
    const top = workTreeOf(root);
    const above = upwards(root).filter((folder) => !top || isWithin(top, folder));
    const seen = new PolledPaths(above.map((folder) => path.join(folder, ".git")));
    for (const folder of above.slice(1)) seen.add(path.join(folder, IGNORE_FILE));
    if (top === root)
      return { root, polled: seen, repository: null, repoExcludes: null, ignores: Ignores.startingAt(null) };

    const repository = top
      ? new RepositoryFiles(top, isWithin(project, top) ? top : project, this.#warn)
      : null;
    await repository?.refresh();
    const repoExcludes = repoExcludesOf(repository);
    const related = repoExcludes === null ? null : repository;
    let ignores = Ignores.startingAt(related);
    for (const folder of above.slice(1).reverse()) {
      if (!related && !isWithin(project, folder)) continue;
      ignores = ignores.adding(folder, textAt(path.join(folder, IGNORE_FILE)));
    }
    return { root, polled: seen, repository, repoExcludes, ignores };
  }

  /**
   * Sets the ignore rules of a folder that has just been listed. They stay the same object unless they
   * change.
   */
  async assignRules(folder: Folder, names: ReadonlyMap<string, unknown>): Promise<void> {
    const inherited = folder.parent ? folder.parent.rules?.ignores : this.#outer?.ignores;
    const own = names.has(IGNORE_FILE) ? textAt(`${folder.real}/${IGNORE_FILE}`) : null;
    let repository = this.#inner.get(folder);
    if (!names.has(".git") || repository?.top !== folder.pathInTree) this.forget(folder);
    if (names.has(".git") && !this.#inner.has(folder)) {
      const found = new RepositoryFiles(folder.pathInTree, folder.pathInTree, this.#warn);
      // The folder is listed already, so its old rules must not filter out an event that arrives while git
      // runs.
      folder.rules = null;
      await found.refresh();
      this.#inner.set(folder, found);
    }
    repository = this.#inner.get(folder);
    const isBuildDir = this.#isBuildDirectory(folder, names);
    const sourceDir = isBuildDir ? sourceDirBelow(folder) : null;
    // If a whole build directory was committed by mistake, being tracked no longer tells sources from outputs.
    const tracker = repository ? Ignores.startingAt(repository) : inherited;
    const keepsTracked = isBuildDir && !tracker?.isTracked(path.join(folder.pathInTree, CACHE_FILE));
    const basis = [inherited, own, repository, repository?.patterns, isBuildDir, keepsTracked, sourceDir];
    if (!inherited || folder.rules?.basis.every((part, index) => part === basis[index])) return;
    const entered = folder.parent ? inherited.entering(folder.pathInTree) : inherited;
    let ignores = (repository ? Ignores.startingAt(repository) : entered).adding(folder.pathInTree, own);
    const hasPatterns = !folder.parent || repository !== undefined || ignores !== entered;
    if (!this.#selection.sourcesOnly && hasPatterns) ignores = ignores.withoutPatterns();
    folder.rules = {
      basis,
      ignores: isBuildDir ? ignores.inBuildDirectory(keepsTracked, sourceDir) : ignores,
    };
  }

  /** The root is never taken for one, since somebody has asked for what it holds. */
  #isBuildDirectory(folder: Folder, names: ReadonlyMap<string, unknown>): boolean {
    const { sourcesOnly, buildDirs = [] } = this.#selection;
    if (!folder.parent) return false;
    return sourcesOnly ? BUILD_MARKS.some((name) => names.has(name)) : buildDirs.includes(folder.real);
  }

  forget(folder: Folder): void {
    this.#inner.delete(folder);
  }
}
