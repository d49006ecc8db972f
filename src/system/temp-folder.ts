// A private temporary folder in which programs can be built and run.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { isProgram } from "./environment.js";
import { attempt, errorCode, usageError } from "./failure.js";
import { entryAt, linkText, listFolder, realPath, remove } from "./files.js";
import { isAlive, processInfo } from "./process/processes.js";
import { cacheHome, lacksHome } from "./xdg.js";

const LEAST_FREE_BYTES = 1024 * 1024;
const OWNER = "owner";

/** In order of preference. Hardened systems mount /tmp, and often /var/tmp, with `noexec`. */
export function tempPlaces(): string[] {
  return [os.tmpdir(), "/var/tmp", ...(lacksHome(cacheHome()) ? [] : [cacheHome()])].map(realPath);
}

/** Returns null if the place is missing, full, read-only or mounted `noexec`. */
function tryPlace(place: string, prefix: string): string | null {
  try {
    if (place === realPath(cacheHome())) fs.mkdirSync(place, { recursive: true });
    const { blocks, bavail, bsize } = fs.statfsSync(place);
    if (blocks > 0 && bavail * bsize < LEAST_FREE_BYTES) return null;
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

/** A process id means nothing in another container, which may share the temp folder. */
function processSpace(): string {
  return linkText("/proc/self/ns/pid") ?? "";
}

/** Has `removeAbandonedTempFolders` remove the folder if this process is killed. */
export function noteOwner(folder: string): void {
  fs.symlinkSync(
    `${processSpace()} ${process.pid} ${processInfo(process.pid)?.startTicks}`,
    path.join(folder, OWNER),
  );
}

export function removeAbandonedTempFolders(): void {
  for (const place of new Set(tempPlaces()))
    for (const { name } of listFolder(place).filter(
      (entry) => entry.isDirectory() && entry.name.startsWith("unstale-"),
    )) {
      const folder = path.join(place, name);
      const [space, pid, startTicks = ""] = linkText(path.join(folder, OWNER))?.split(" ") ?? [];
      const isOurs = space === processSpace() && entryAt(folder)?.uid === process.geteuid?.();
      if (isOurs && !isAlive({ pid: Number(pid), startTicks })) attempt(() => remove(folder));
    }
}
