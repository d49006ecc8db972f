// A lock that the kernel releases when its holder dies, so that none is ever stale.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { usageError } from "../failure.js";

export interface Lock {
  /** A child that inherits this descriptor holds the lock too. */
  readonly descriptor: number;
  release(): void;
}

const HELD_ELSEWHERE = 75;

/** Null if another process holds the lock. Node has no flock(2): flock(1) locks our open descriptor. */
export function tryLock(file: string): Lock | null {
  const descriptor = fs.openSync(file, "a", 0o600);
  const { status, error } = spawnSync("flock", ["-n", "-E", `${HELD_ELSEWHERE}`, "3"], {
    stdio: ["ignore", "ignore", "ignore", descriptor],
    env: { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` },
  });
  if (status === 0) return { descriptor, release: () => fs.closeSync(descriptor) };
  fs.closeSync(descriptor);
  if (status === HELD_ELSEWHERE) return null;
  if (error) throw usageError("flock is not installed", "install the package util-linux");
  throw usageError(`cannot lock ${file}`, "keep the workspace on a file system that supports flock");
}
