// The disk as the checks of one configure see it. Most checks depend on the same headers and libraries, so one scan
// serves them all until the configure writes a path that the scan has looked at.

import path from "node:path";
import { DiskScan, locate } from "../../observe/disk-scan.js";
import { TICK_MS, textAt } from "../../system/files.js";

export interface SharedScan {
  scan: DiskScan;
  /** A time before its first look, by the clock that dates files. */
  sinceMs: number;
}

export class CheckDisk {
  /** /proc/PID/root of a CMake that has mounts of its own, as a scratch configure may. Empty otherwise. */
  root = "";
  #shared: SharedScan | null = null;

  get shared(): SharedScan {
    this.#shared ??= { scan: this.newScan(), sinceMs: Date.now() - TICK_MS };
    return this.#shared;
  }

  newScan(): DiskScan {
    return new DiskScan({ root: this.root });
  }

  /** Null stands for any path. */
  noteWrite(file: string | null): void {
    if (file === null || this.#shared?.scan.dependsOn(path.resolve(file))) this.#shared = null;
  }

  /** The path by which we reach the file that CMake sees. */
  locate(file: string): string {
    return locate(this.root, file);
  }

  /** Null for anything but a readable file. */
  text(file: string): string | null {
    return textAt(this.locate(file));
  }
}
