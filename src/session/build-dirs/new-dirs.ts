// Notices a build directory that plain CMake makes inside the workspace, by watching the folders where one may appear.

import path from "node:path";
import { mayGuardNew, obstacleTo, wasMadeElsewhere } from "../../cmake/adopt/discovery.js";
import { firstConfigureIn } from "../../cmake/adopt/late-gate.js";
import { sourceOf } from "../../cmake/build-dir/relocation.js";
import { readCache } from "../../cmake/formats/cmake-cache.js";
import type { Watch } from "../../file-index/watch-types.js";
import { formatFailure, toFailure } from "../../system/failure.js";
import { listFolder, statOf } from "../../system/files.js";
import { entryAt } from "../../system/stat.js";
import { addAdoptedFolder, takesNewFolder } from "../../workspace/adopted-dirs.js";
import type { SessionState } from "../session-state.js";
import { guardRecreatedDir } from "./recreated-dirs.js";

/** Each takes one of the user's inotify watches. */
const MOST_FOLDERS = 200;
/** One look at /proc can miss a configure, as while it builds a check. So a new directory is looked at again for a while. */
const [LOOK_FOR_MS, LOOK_EVERY_MS] = [10_000, 20];

/** Whether `folder` lies where people put build directories: at the top, or as in out/build/debug. */
function isLikelyPlace(folder: string, root: string): boolean {
  if (/^(\.|node_modules$|CMakeFiles$)/.test(path.basename(folder)) || !entryAt(folder)?.isDirectory())
    return false;
  if (path.dirname(folder) === root || statOf(path.join(folder, "CMakeFiles"))) return true;
  return listFolder(folder).every((entry) => entry.isDirectory() || entry.name.startsWith("."));
}

export class NewDirs {
  readonly #watch: Watch;
  readonly #state: () => SessionState;
  readonly #watched = new Set<string>();
  /** A directory that was configured before this time is not new: `start` has seen it and left it out. */
  #sinceMs = Infinity;

  constructor(watch: Watch, state: () => SessionState) {
    this.#watch = watch;
    this.#state = state;
  }

  /** Call it in each pass. It does nothing while the watches stand. */
  watch(): Promise<void> {
    this.#sinceMs = Math.min(this.#sinceMs, Date.now());
    return this.#subscribe(this.#state().workspace.root);
  }

  async #subscribe(folder: string): Promise<void> {
    const { root } = this.#state().workspace;
    if (this.#watched.has(folder) || this.#watched.size >= MOST_FOLDERS) return;
    this.#watched.add(folder);
    if (!(await this.#watch.subscribe(folder, (name) => this.#onEvent(folder, name)))) {
      this.#watched.delete(folder);
      return;
    }
    // Watched first and read second, so that nothing appears between the two.
    if (this.#isBuildDir(folder)) return void this.#guard(folder);
    const children = listFolder(folder).flatMap((entry) =>
      entry.isDirectory() ? [path.join(folder, entry.name)] : [],
    );
    await Promise.all(
      children.filter((child) => isLikelyPlace(child, root)).map((child) => this.#subscribe(child)),
    );
  }

  #isBuildDir(folder: string): boolean {
    return folder !== this.#state().workspace.root && statOf(path.join(folder, "CMakeFiles")) !== null;
  }

  /** Returns whether the daemon needs a pass. */
  #onEvent(folder: string, name: string | null): boolean {
    const { root } = this.#state().workspace;
    if (name === null) this.#watched.delete(folder);
    else if (name === "CMakeFiles" || name === "CMakeCache.txt") return this.#guard(folder);
    else if (this.#isBuildDir(folder)) return false;
    const place = path.join(folder, name ?? "");
    if (place === root || !isLikelyPlace(place, root)) return false;
    // The watcher ends the old watch of a recreated folder only after this listener has returned.
    queueMicrotask(() => this.#subscribe(place).catch((error: unknown) => this.#report(place, error)));
    return name !== null && this.#guard(place);
  }

  /** Returns whether the folder has joined the list. If its configure has ended already, the daemon adopts it by inference. */
  #guard(folder: string): boolean {
    const state = this.#state();
    const { workspace } = state;
    try {
      const bornMs = statOf(path.join(folder, "CMakeFiles"))?.birthtimeMs;
      if (bornMs === undefined || !takesNewFolder(workspace, folder)) return false;
      const cache = readCache(folder);
      const isOld = bornMs < this.#sinceMs;
      if (cache && (isOld || wasMadeElsewhere(folder) || obstacleTo(folder, workspace.root) !== null))
        return false;
      const running = cache ? null : firstConfigureIn(folder, workspace.root);
      const source = cache ? sourceOf(folder, cache) : running?.ledger.sourceDir;
      if (!cache && !running && Date.now() - Number(bornMs) < LOOK_FOR_MS)
        setTimeout(() => this.#guard(folder), LOOK_EVERY_MS).unref();
      if (!source || !mayGuardNew(folder, source, workspace.root)) return false;
      addAdoptedFolder(workspace, folder);
      guardRecreatedDir(state, folder, running).catch((error: unknown) => this.#report(folder, error));
      return true;
    } catch (error) {
      this.#report(folder, error);
      return false;
    }
  }

  #report(folder: string, error: unknown): void {
    this.#state().warn(`${folder} may lack its gate: ${formatFailure(toFailure(error))}`);
  }
}
