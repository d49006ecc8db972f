// The place in which scratch configures run, so that they write nothing of the user's. The build directory is
// always a new one. The sources are the real ones under an overlay, or else a copy.

import fs from "node:fs";
import path from "node:path";
import { isSystemPath } from "../../../observe/disk-scan.js";
import { type Environment, filterEnvironment, isProgram, valueIn } from "../../../system/environment.js";
import { attempt, errorCode } from "../../../system/failure.js";
import { isWithin, listFolder, realPath, remove, statOf } from "../../../system/files.js";
import { findRepository } from "../../../system/git.js";
import { processInfo } from "../../../system/process/processes.js";
import { makeTempFolder, tempPlaces } from "../../../system/temp-folder.js";
import { cacheHome } from "../../../system/xdg.js";
import { configureFilesOf } from "../../build-dir/build-rules.js";
import type { Ledger } from "../../build-dir/ledger.js";
import { readRecord } from "../../configure/last-configure.js";
import { parseCache, visibleEntries } from "../../formats/cmake-cache.js";
import { readPresets } from "../../formats/presets.js";
import { originOf } from "../../reads/file-origin.js";
import { pathsNamedIn } from "./named-paths.js";
import { undoAbandoned } from "./outside-writes.js";
import { Overlay } from "./overlay.js";
import { SCRATCH_PREFIX, TreeCopy } from "./tree-copy.js";

/** What the real directory's last configure used, as far as that is known. */
interface KnownPaths {
  listfiles: string[];
  /** The listfiles, the other files that it read, and the paths in the cache. */
  used: string[];
  /** The paths in the text of the listfiles. */
  named: string[];
  written: string[];
}

/** Variables that name places to search or programs to run. They keep naming the real ones. */
const SEARCH_NAME = /(PATH|_ROOT|_PREFIX|^VIRTUAL_ENV|^HOME|^TMPDIR|^XDG_\w+|^PKG_CONFIG_\w+)$/;
const REPOSITORY_VARIABLE = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|OBJECT_DIRECTORY)$/;

function removeTree(folder: string): void {
  const makeWritable = (inner: string): void => {
    fs.chmodSync(inner, 0o700);
    for (const entry of listFolder(inner))
      if (entry.isDirectory()) makeWritable(path.join(inner, entry.name));
  };
  try {
    remove(folder);
  } catch (error) {
    // An overlay's work folder has no permissions, and some tools make their folders read-only.
    if (errorCode(error) !== "EACCES" && errorCode(error) !== "ENOTEMPTY") throw error;
    makeWritable(folder);
    remove(folder);
  }
}

/** Undoes and removes what killed processes of this user have left. */
function removeAbandoned(place: string): void {
  for (const { name } of listFolder(place)) {
    const pid = name.startsWith(SCRATCH_PREFIX)
      ? Number.parseInt(name.slice(SCRATCH_PREFIX.length), 10)
      : null;
    const folder = path.join(place, name);
    const ours = pid !== null && fs.lstatSync(folder, { throwIfNoEntry: false })?.uid === process.getuid?.();
    if (!ours || processInfo(pid)) continue;
    undoAbandoned(folder);
    removeTree(folder);
  }
}

function absolutePathsIn(value: string): string[] {
  return value.split(/[;:]/).flatMap((piece) => (path.isAbsolute(piece) ? [path.resolve(piece)] : []));
}

function knownPaths(ledger: Ledger, env: Environment): KnownPaths {
  const cache = parseCache(ledger.lastCacheText);
  const { inputs, outputs } = configureFilesOf(ledger.buildDir);
  const { observations: seen, inputs: recorded } = readRecord(ledger.folder).good ?? {};
  const read = [...new Set([...inputs, ...(seen?.listfiles ?? [])])].filter(
    (file) => originOf(file, ledger) === "project",
  );
  const listfiles = read.filter((file) => /(\/CMakeLists\.txt|\.cmake)$/.test(file));
  const named = pathsNamedIn(listfiles, ledger, cache, env);
  const values = visibleEntries(cache).filter(({ name }) => name !== "CMAKE_INSTALL_PREFIX");
  return {
    listfiles,
    used: [
      ...read,
      ...(recorded?.files.files ?? []).flatMap(({ path: file, aspect }) =>
        aspect === "content" && !isSystemPath(file) ? [file] : [],
      ),
      ...readPresets(ledger, env).files,
      ...values.flatMap(({ value }) => absolutePathsIn(value)),
    ],
    named: [...named.all],
    written: [...new Set([...outputs, ...(seen?.filesWritten ?? []), ...named.written])],
  };
}

/** The workspace, and every folder beside it whose CMakeLists.txt the project adds. */
function sourceTrees({ sourceDir }: Ledger, root: string, { listfiles }: KnownPaths): string[] {
  const added = listfiles.filter((file) => path.basename(file) === "CMakeLists.txt").map(path.dirname);
  const all = [...new Set([isWithin(root, sourceDir) ? root : sourceDir, ...added, ...added.map(realPath)])];
  return all.filter((folder) => !all.some((other) => other !== folder && isWithin(other, folder)));
}

export class ScratchFolder {
  /** The copy of the file /a/b is `prefix` + "/a/b". */
  readonly prefix: string;
  readonly top: string;
  overlay: Overlay | null = null;
  readonly #ledger: Ledger;
  #copy: TreeCopy | null = null;
  #sources: string[] = [];
  #written: string[] = [];

  constructor(ledger: Ledger) {
    for (const place of tempPlaces()) removeAbandoned(place);
    this.#ledger = ledger;
    this.top = makeTempFolder(`${SCRATCH_PREFIX}${process.pid}-`);
    this.prefix = path.join(this.top, "tree");
  }

  async fill(root: string, env: Environment): Promise<void> {
    const { folder, buildDir, sourceDir } = this.#ledger;
    const known = knownPaths(this.#ledger, env);
    const trees = sourceTrees(this.#ledger, root, known);
    const shared = path.join(cacheHome(), "unstale");
    // With no home to write to, nothing is cached there.
    attempt(() => fs.mkdirSync(shared, { recursive: true }));
    this.overlay = await Overlay.create({
      layers: path.join(this.top, "layers"),
      required: [folder, ...trees, ...trees.flatMap((tree) => findRepository(tree)?.commonDir ?? [])],
      wanted: [
        ...known.used,
        ...known.named,
        ...known.written,
        ...absolutePathsIn(valueIn(env, "HOME") ?? ""),
      ].filter((file) => !trees.some((tree) => isWithin(tree, file))),
      shared,
    });
    const isCovered = (file: string): boolean => this.overlay?.covers(file) ?? false;
    // An in-source build needs its sources in the new build directory.
    this.#sources = this.overlay && !isWithin(buildDir, sourceDir) ? [] : trees;
    this.#written = known.written.filter((file) => !isCovered(file));
    const written = new Set(known.written);
    this.#copy = new TreeCopy({ prefix: this.prefix, buildDir, sources: this.#sources, written, isCovered });
    await this.#copy.addSources();

    // Whatever else a configure turns out to look for is added afterwards, and that configure is repeated.
    const isInput = (file: string): boolean => !(written.has(file) && isWithin(buildDir, file));
    await this.need(known.used.filter((file) => this.isMoved(file) && isInput(file)));
  }

  /** Copies those of these real paths that the copy lacks. Returns whether there were any. */
  async need(files: readonly string[]): Promise<boolean> {
    let added = false;
    for (const file of new Set(files)) added = ((await this.#copy?.need(file)) ?? false) || added;
    return added;
  }

  /** Whether all that the configure is known to write stays in this folder. */
  get isContained(): boolean {
    return this.#written.every((file) => this.isMoved(file));
  }

  isMoved(file: string): boolean {
    return [this.#ledger.buildDir, ...this.#sources].some((top) => isWithin(top, file));
  }

  /** Where a scratch configure finds a real path. */
  place(file: string): string {
    return this.isMoved(file) ? this.prefix + file : file;
  }

  /** The value of an option or a variable, with the paths in it that a configure may write to moved. */
  async moveValue(name: string, value: string): Promise<string> {
    const moves = (piece: string): boolean => {
      if (!path.isAbsolute(piece) || !this.isMoved(path.resolve(piece)) || isProgram(piece)) return false;
      const searched = SEARCH_NAME.test(name) && !/(OUTPUT_PATH|INSTALL_PREFIX|MODULE_PATH)$/.test(name);
      return !searched || statOf(path.join(piece, "CMakeLists.txt")) !== null;
    };
    const pieces = value.split(";");
    if (name !== "CMAKE_INSTALL_PREFIX")
      await this.need(pieces.filter(moves).map((piece) => path.resolve(piece)));
    return pieces.map((piece) => (moves(piece) ? this.prefix + piece : piece)).join(";");
  }

  /** A git hook's variables would lead git from the copy back to the real repository. */
  async moveEnvironment(env: Environment): Promise<Environment> {
    const kept = filterEnvironment(
      env,
      (name) => this.#sources.length === 0 || !REPOSITORY_VARIABLE.test(name),
    );
    const moved: Record<string, string> = {};
    for (const [name, value] of Object.entries(kept))
      moved[name] = /^((OLD)?PWD|HOME|UNSTALE_\w+)$/.test(name) ? value : await this.moveValue(name, value);
    return moved;
  }

  /** Turns every path in a text into what it would be in the real directory. */
  realText(text: string): string {
    return text.replaceAll(this.prefix, "");
  }

  /** Empties the scratch build directory. */
  begin(): void {
    this.#copy?.clear(this.#ledger.buildDir);
    this.overlay?.forget();
  }

  remove(): void {
    removeTree(this.top);
  }
}
