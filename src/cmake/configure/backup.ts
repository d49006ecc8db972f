// A backup of a build directory that unstale is about to take over, for when that fails.

import path from "node:path";
import { isWithin, realPath } from "../../system/files.js";
import { FolderBackup } from "../../system/folder-backup.js";
import { STATE_FOLDER } from "../../workspace/paths.js";
import { readRecord } from "./last-configure.js";

export interface Backup {
  restore(): void;
  discard(): void;
}

const CMAKE_FOLDER = /\/(CMakeFiles|\.cmake|_deps|\.unstale-gate)(\/|$)/;
const CMAKE_FILE =
  /\/(CMakeCache\.txt|Makefile|(cmake_install|CTestTestfile|PreLoad)\.cmake|compile_commands\.json|[^/]*\.ninja(_log|_deps)?)$/;

export function backUpBuildDir(folder: string, sourceDir: string, purpose: string): Backup {
  const sources = realPath(sourceDir);
  const skipped = [folder, sources].flatMap((top) =>
    [".git", STATE_FOLDER].map((name) => path.join(top, name)),
  );
  const backup = new FolderBackup(folder, purpose, skipped);
  return {
    discard: () => backup.discard(),
    restore() {
      // In an in-source build, the user may have saved a source meanwhile. Only what CMake wrote is undone there.
      const written = new Set(readRecord(folder).failed?.observations.filesWritten.map(realPath));
      const isCMakes = (file: string): boolean =>
        written.has(file) || [CMAKE_FOLDER, CMAKE_FILE].some((own) => own.test(file.slice(folder.length)));
      backup.restore(isWithin(folder, sources) ? isCMakes : () => true);
    },
  };
}
