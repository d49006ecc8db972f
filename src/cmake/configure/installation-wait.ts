// Tells the daemon that an installation is still going on, so that it configures once, at the end.

import path from "node:path";
import { isSystemPath } from "../../observe/disk-scan.js";
import type { Change } from "../../record/changes.js";
import { isWithin, readText, statOf } from "../../system/files.js";

/** Those of dpkg, rpm and apk are held with the kernel's help. That of pacman counts while it exists. */
const LOCKS = [
  "/var/lib/dpkg/lock-frontend",
  "/var/lib/dpkg/lock",
  "/var/lib/rpm/.rpm.lock",
  "/lib/apk/db/lock",
  "/var/lib/pacman/db.lck",
];
const QUIET_MS = 2000;
const LONGEST_QUIET_MS = 32_000;
/** Changes that follow a configure this closely are taken for the same, slow, installation. */
const SAME_INSTALLATION_MS = 10_000;

export function isLocked(file: string): boolean {
  const stat = statOf(file);
  if (!stat) return false;
  // Each line of /proc/locks names a file as major:minor:inode.
  return file.endsWith(".lck") || new RegExp(`:${stat.ino} `).test(readText("/proc/locks") ?? "");
}

/** When the path last changed. For one that is gone, its nearest folder tells. */
function changedAt(file: string): number {
  const stat = statOf(file);
  return stat ? Number(stat.ctimeMs) : changedAt(path.dirname(file));
}

/** One for each build directory. */
export class InstallationWait {
  #quietMs = QUIET_MS;
  #lastConfigure: object | null = null;
  #releasedAt = -Infinity;

  /**
   * Why to wait, or null. `configure` is the same object until the next configure, and `watched` is all
   * that it depends on. Any other change inside the workspace than a package's is followed at once.
   */
  reason(
    root: string,
    changes: readonly Change[],
    configure: object,
    watched: readonly string[],
  ): string | null {
    const isOutside = (file: string): boolean => path.isAbsolute(file) && !isWithin(root, file);
    const changed = changes.flatMap(({ name, isOfPackage }) =>
      isOfPackage || isOutside(name) ? [name] : [],
    );
    if (changed.length === 0) return null;
    if (changed.some(isSystemPath) && LOCKS.some(isLocked)) return "a package manager is running";

    const now = Date.now();
    if (configure !== this.#lastConfigure) {
      const continues = now - this.#releasedAt < SAME_INSTALLATION_MS + this.#quietMs;
      this.#quietMs = continues ? Math.min(this.#quietMs * 2, LONGEST_QUIET_MS) : QUIET_MS;
      this.#lastConfigure = configure;
    }
    // A folder above the workspace, such as the home folder, changes for reasons of its own.
    const folders = [
      ...changed.map((file) => path.dirname(file)),
      ...watched.filter((file) => file.endsWith("/")),
    ];
    const places = [...changed, ...folders.filter((folder) => isOutside(folder) && !isWithin(folder, root))];
    const isBusy = places.some((file) => Math.abs(now - changedAt(file)) < this.#quietMs);
    if (isBusy) return "an installation may still be writing files";
    this.#releasedAt = now;
    return null;
  }
}
