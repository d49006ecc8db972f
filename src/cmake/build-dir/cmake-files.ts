// Which files of a build directory belong to CMake, to the build tools and to the gate, whatever the project is.
// An `inner` path is relative to the build directory, and has a leading slash.

import path from "node:path";
import { entryAt } from "../../system/files.js";

/** A folder with one of these names holds a build directory's state, and so tells one from a source folder. */
export const BUILD_DIR_MARKS: readonly string[] = ["CMakeCache.txt", "CMakeFiles"];

/** `.o` holds the objects when CMake uses short names. A sub-build is how FetchContent downloads. */
const STATE_FOLDER = /\/(CMakeFiles|\.o|\.cmake\/api|[^/]+-subbuild|\.unstale-(gate|undo))(\/|$)|^\/\.cmake$/;
const STATE_FILE = /^\/(CMakeCache\.txt|PreLoad\.cmake|Makefile|build(-\w+)?\.ninja|\.ninja_\w+)$/;
/** CMake writes these for each folder of the project, or for a feature that it uses, first under a temporary name. */
const GENERATED =
  /\/Testing(\/|$)|\/(CMakeCache\.txt|Makefile|build(-\w+)?\.ninja|\.ninja_\w+|(cmake_install|CTestTestfile|PreLoad|CPack(Source)?Config)\.cmake|compile_commands\.json|install_manifest\.txt)(\.tmp\w*)?$/;
const FETCHED =
  /\/([^/]+-(src|stamp|tmp|prefix)|unstale-kept)\/|-(mkdir|download|update|patch|configure|build|install|done)$/;

/** A first configure makes CMakeFiles long before it saves the cache. */
export function isBuildDir(folder: string): boolean {
  return BUILD_DIR_MARKS.some((name) => entryAt(path.join(folder, name)));
}

/** Whether a folder of this name is CMake's own, for its state or for the dependencies that it fetches. */
export function isCMakeFolder(name: string): boolean {
  return name === "_deps" || STATE_FOLDER.test(`/${name}`);
}

/** What makes the folder a configured build directory. Nobody else has reason to write here during a configure. */
export function isCMakeState(inner: string): boolean {
  return STATE_FOLDER.test(inner) || STATE_FILE.test(inner);
}

/** The state, and the other files that CMake, CTest and the build tools name themselves. */
export function isCMakeFile(inner: string): boolean {
  return isCMakeState(inner) || GENERATED.test(inner);
}

/** The sources and stamps of FetchContent and ExternalProject, which integrations/gate/fetch/ looks after. */
export function isFetchedFile(inner: string): boolean {
  return FETCHED.test(inner);
}
