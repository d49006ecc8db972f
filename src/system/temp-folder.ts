// A private temporary folder in which programs can be built and run.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { isProgram } from "./environment.js";
import { errorCode, usageError } from "./failure.js";
import { realPath, remove } from "./files.js";
import { cacheHome, lacksHome } from "./xdg.js";

/** In order of preference. Hardened systems mount /tmp, and often /var/tmp, with `noexec`. */
export function tempPlaces(): string[] {
  return [os.tmpdir(), "/var/tmp", ...(lacksHome(cacheHome()) ? [] : [cacheHome()])].map(realPath);
}

/** Returns null if the place is missing, read-only or mounted `noexec`. */
function tryPlace(place: string, prefix: string): string | null {
  try {
    if (place === realPath(cacheHome())) fs.mkdirSync(place, { recursive: true });
    const folder = fs.mkdtempSync(path.join(place, prefix));
    const probe = path.join(folder, "probe");
    fs.writeFileSync(probe, "", { mode: 0o700 });
    const canRun = isProgram(probe);
    remove(canRun ? probe : folder);
    return canRun ? folder : null;
  } catch (error) {
    if (!/^(ENOENT|ENOTDIR|EACCES|EPERM|EROFS)$/.test(errorCode(error) ?? "")) throw error;
    return null;
  }
}

/** Returns a real path. */
export function makeTempFolder(prefix: string): string {
  for (const place of tempPlaces()) {
    const folder = tryPlace(place, prefix);
    if (folder !== null) return folder;
  }
  throw usageError(
    `each of ${tempPlaces().join(", ")} is missing, read-only or mounted noexec`,
    "set TMPDIR to a folder in which programs can be written and run",
  );
}
