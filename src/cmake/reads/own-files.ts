// The paths that are no inputs of a configure, because CMake or the build makes them.

import path from "node:path";
import { isProgram } from "../../system/environment.js";
import { isWithin, realPath, statOf } from "../../system/files.js";
import { preloadFile } from "../../workspace/preload-file.js";
import { isCMakeFile } from "../build-dir/cmake-files.js";
import type { Directories } from "./file-origin.js";
import type { Observations } from "./observations.js";

export class OwnFiles {
  readonly #sourceDir: string;
  /** The build directory by each of its names. */
  readonly #buildDirs: string[];
  readonly #outputs: ReadonlySet<string>;
  readonly #targetsLeaveBuildDir: boolean;

  constructor(
    { sourceDir, buildDir }: Directories,
    { buildOutputs, targetsLeaveBuildDir }: Pick<Observations, "buildOutputs" | "targetsLeaveBuildDir">,
  ) {
    this.#sourceDir = sourceDir;
    this.#buildDirs = [...new Set([buildDir, realPath(buildDir)])];
    this.#outputs = new Set(buildOutputs);
    this.#targetsLeaveBuildDir = targetsLeaveBuildDir;
  }

  /** Not so the sources of an in-source build, or those below the directory, as with `cmake -S src -B .`. */
  isInBuildDir(file: string): boolean {
    return this.#buildDirs.some(
      (folder) =>
        isWithin(folder, file) && !(isWithin(folder, this.#sourceDir) && isWithin(this.#sourceDir, file)),
    );
  }

  isGenerated(file: string): boolean {
    const isOfCMake = (folder: string): boolean =>
      isWithin(folder, file) && isCMakeFile(file.slice(folder.length));
    // It may be ours. What a user has written in it is compared with the options.
    if (file === preloadFile(this.#sourceDir)) return true;
    return this.#buildDirs.some(isOfCMake) || this.#outputs.has(file) || this.#isTarget(file);
  }

  /** Another build directory fills with sources of CMake's own, which no glob of a project means. */
  readonly hides = (file: string, isFolder: boolean): boolean => {
    const holdsSources = isWithin(file, this.#sourceDir);
    if ((this.isInBuildDir(file) && !holdsSources) || this.isGenerated(file)) return true;
    if (!isFolder || holdsSources) return false;
    const isFetched = file === `${this.#buildDirs[0]}/_deps`;
    return isFetched || (statOf(`${file}/CMakeFiles`) !== null && statOf(`${file}/CMakeLists.txt`) === null);
  };

  #isTarget(file: string): boolean {
    const mayHoldTargets =
      this.#buildDirs.some((folder) => isWithin(folder, file)) ||
      (this.#targetsLeaveBuildDir && isWithin(this.#sourceDir, file));
    if (!mayHoldTargets) return false;
    const name = path.basename(file);
    const library = /^(?:lib)?(.+?)\.(a|so(\.[\d.]+)?)$/.exec(name)?.[1];
    // A target often has the name of the folder that holds its sources.
    return library === undefined ? this.#outputs.has(name) && isProgram(file) : this.#outputs.has(library);
  }
}
