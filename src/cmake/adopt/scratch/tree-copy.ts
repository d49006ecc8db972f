// A partial copy of the file system, in which each file lies at its own path below one prefix. So ".." leads
// where it would, and a path is turned back by dropping the prefix. What is left out can be added later.

import fs from "node:fs";
import path from "node:path";
import { RepositoryFiles } from "../../../file-index/git-repository.js";
import { Ignores } from "../../../file-index/gitignore.js";
import { UNDO_FOLDER } from "../../../observe/undo-journal.js";
import { errorCode } from "../../../system/failure.js";
import {
  entryAt,
  isWithin,
  linkText,
  listFolder,
  realPath,
  remove,
  statOf,
  textAt,
} from "../../../system/files.js";
import { upwards, workTreeOf } from "../../../system/git.js";
import { listNames, nativePath } from "../../../system/text/non-utf8.js";
import { GATE_FOLDER, STATE_FOLDER } from "../../../workspace/paths.js";
import { BUILD_DIR_MARKS, isBuildDir } from "../../build-dir/cmake-files.js";
import { cacheFile } from "../../formats/cmake-cache.js";
import { copyRepository } from "./git-copy.js";

export interface CopyPlan {
  prefix: string;
  buildDir: string;
  /** The trees of sources to copy. None if the configure runs on the real ones. */
  sources: readonly string[];
  /** Files that are copied whatever their size, because the configure writes them. */
  written: ReadonlySet<string>;
  /** Whether writing through a link to this path is harmless, because an overlay covers it. */
  isCovered(file: string): boolean;
}

export const SCRATCH_PREFIX = "unstale-scratch-";
const MIB = 1024 * 1024;
/** A file that would exceed these sizes is linked and not copied. */
const BOUNDS = {
  source: { file: MIB, total: 1024 * MIB },
  ignored: { file: MIB / 16, total: 8 * MIB },
} as const;
const NEVER_COPIED = new Set([STATE_FOLDER, GATE_FOLDER, UNDO_FOLDER, ...BUILD_DIR_MARKS]);
/** What package managers put beside a toolchain file. */
const PACKAGE_FILE = /^(?!cmake_install\.|CTestTestfile\.|PreLoad\.).*\.(cmake|pc)$/;

async function ignoresIn(folder: string, outer: Ignores): Promise<Ignores> {
  let ignores = outer.entering(folder);
  if (entryAt(path.join(folder, ".git"))) {
    const repository = new RepositoryFiles(folder, folder, () => {});
    await repository.refresh();
    ignores = Ignores.startingAt(repository);
  }
  return ignores.adding(folder, textAt(path.join(folder, ".gitignore")));
}

/** The ignore rules of the folders above a source tree. If they ignore the whole tree, none of them applies. */
async function ignoresAbove(folder: string): Promise<Ignores> {
  const top = workTreeOf(folder) ?? folder;
  let ignores = Ignores.startingAt(null);
  for (const above of upwards(folder).slice(1).reverse())
    if (isWithin(top, above)) ignores = await ignoresIn(above, ignores);
  return ignores.hides(folder, "folder") ? Ignores.startingAt(null) : ignores;
}

export class TreeCopy {
  readonly #plan: CopyPlan;
  /** The files and folders that were added, each as a whole. */
  readonly #added = new Set<string>();
  /** The folders inside those that were left out of the copy. */
  readonly #skipped = new Set<string>();
  readonly #bytes = { source: 0, ignored: 0 };

  constructor(plan: CopyPlan) {
    this.#plan = plan;
  }

  async addSources(): Promise<void> {
    for (const folder of this.#plan.sources) await this.#add(folder, true);
  }

  /** Makes sure that an existing path is in the copy, with what belongs to it. Tells whether it was missing. */
  async need(file: string): Promise<boolean> {
    const { prefix, buildDir } = this.#plan;
    const isOurs = file.split("/").some((name) => NEVER_COPIED.has(name));
    if (isOurs || statOf(prefix + file) || !statOf(file)) return false;
    const real = realPath(file);
    const throughLink = real !== file && upwards(file).some((above) => linkText(prefix + above) !== null);
    if (throughLink) return this.need(real);
    if (this.#isOnlyParent(file)) {
      fs.mkdirSync(prefix + file, { recursive: true });
      return false;
    }
    const whole = this.#wholeAround(file);
    const isProject = entryAt(path.join(whole, "CMakeLists.txt")) !== null;
    await this.#add(whole, isProject || (!isWithin(buildDir, whole) && !this.#skipped.has(whole)));
    if (whole !== file) await this.need(file);
    else if (isWithin(buildDir, file) && PACKAGE_FILE.test(file)) {
      for (const { name } of listFolder(path.dirname(file)))
        if (PACKAGE_FILE.test(name)) await this.#add(path.join(path.dirname(file), name), true);
    }
    return true;
  }

  /** Removes from a folder of the copy what a configure has put there, as far as that can be told. */
  clear(folder: string): void {
    const { prefix } = this.#plan;
    for (const { name } of listFolder(prefix + folder)) {
      const file = path.join(folder, name);
      if (NEVER_COPIED.has(name)) remove(prefix + file);
      else if (this.#added.has(folder) || this.#added.has(file)) continue;
      else if ([...this.#added].some((added) => isWithin(file, added))) this.clear(file);
      else remove(prefix + file);
    }
  }

  /** Such a folder is never copied as a whole: it is above the project, or CMake builds in it. */
  #isOnlyParent(folder: string): boolean {
    const { buildDir, sources } = this.#plan;
    const builds = isBuildDir(folder);
    const isAbove = [buildDir, ...sources].some((inner) => isWithin(folder, inner));
    return isAbove || path.basename(folder) === "_deps" || (builds && !entryAt(`${folder}/CMakeLists.txt`));
  }

  /** The folder to copy for a file, which is of little use without the package or virtual environment around it. */
  #wholeAround(file: string): string {
    const above = upwards(file);
    const candidates = above.slice(
      0,
      Math.max(
        1,
        above.findIndex((folder) => this.#isOnlyParent(folder)),
      ),
    );
    const missing = candidates.filter((folder) => !this.#added.has(folder));
    const inProject = [this.#plan.buildDir, ...this.#plan.sources].some((top) => isWithin(top, file));
    if (inProject) return missing.findLast((folder) => !entryAt(this.#plan.prefix + folder)) ?? file;
    return statOf(file)?.isDirectory() ? file : (missing.find((one) => one === path.dirname(file)) ?? file);
  }

  async #add(file: string, isSource: boolean): Promise<void> {
    const { prefix, sources, isCovered } = this.#plan;
    if (this.#added.has(file)) return;
    this.#added.add(file);
    fs.mkdirSync(prefix + path.dirname(file), { recursive: true });
    if (!statOf(file)?.isDirectory()) return this.#copyFile(file, "source");
    if (isCovered(file) && !sources.includes(file) && !entryAt(prefix + file))
      return fs.symlinkSync(file, prefix + file);
    const top = workTreeOf(file);
    if (isSource && top !== null) copyRepository(top, prefix);
    await this.#copyFolder(file, isSource ? await ignoresAbove(file) : null);
  }

  /** `outer` is null inside a folder that git ignores. */
  async #copyFolder(folder: string, outer: Ignores | null): Promise<void> {
    const { prefix, buildDir } = this.#plan;
    // Being asynchronous, this lets the socket answer meanwhile.
    await fs.promises.mkdir(nativePath(prefix + folder), { recursive: true });
    const ignores = outer && (await ignoresIn(folder, outer));
    for (const [name, entry] of listNames(folder)) {
      const file = path.join(folder, name);
      if (NEVER_COPIED.has(name) || name.startsWith(SCRATCH_PREFIX) || file === buildDir) continue;
      try {
        if (name === ".git") copyRepository(folder, prefix);
        else if (entry.isSymbolicLink()) this.#copyLink(file);
        else if (entry.isFile())
          this.#copyFile(file, ignores?.hides(file, "file") === false ? "source" : "ignored");
        else if (!entry.isDirectory()) continue;
        else if (
          entryAt(cacheFile(file)) ||
          (ignores && (name === "node_modules" || ignores.hides(file, "folder")))
        )
          this.#skipped.add(file);
        else await this.#copyFolder(file, ignores);
      } catch (error) {
        // The real configure could not read it either.
        if (errorCode(error) !== "ENOENT" && errorCode(error) !== "EACCES") throw error;
      }
    }
  }

  #copyLink(file: string): void {
    const { prefix, buildDir, sources } = this.#plan;
    if (entryAt(prefix + file)) return;
    const target = path.resolve(path.dirname(file), linkText(file) ?? ".");
    const isMoved = [buildDir, ...sources].some((top) => isWithin(top, target) || isWithin(target, top));
    const text = isMoved ? path.relative(path.dirname(file), target) || "." : target;
    fs.symlinkSync(nativePath(text), nativePath(prefix + file));
  }

  #copyFile(file: string, kind: keyof typeof BOUNDS): void {
    const { prefix, written, isCovered } = this.#plan;
    const stat = statOf(file);
    if (!stat?.isFile() || entryAt(prefix + file)) return;
    const [from, to] = [nativePath(file), nativePath(prefix + file)];
    const fits = stat.size <= BOUNDS[kind].file && this.#bytes[kind] + stat.size <= BOUNDS[kind].total;
    if (!written.has(file) && (!fits || (kind === "ignored" && isCovered(file)))) {
      fs.symlinkSync(from, to);
      return;
    }
    this.#bytes[kind] += stat.size;
    fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE);
    // Projects compare dates to tell whether they must generate a file again.
    fs.utimesSync(to, stat.atimeMs / 1000, stat.mtimeMs / 1000);
  }
}
