// Finds a copy of the observer that loads on this machine, and builds one if the package's own does not.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { findProgram, ownEnvironment } from "../system/environment.js";
import { errorCode, throwIfBug } from "../system/failure.js";
import { listFolder, readText, remove, statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { PACKAGE_DIR } from "../system/install-paths.js";
import { cacheHome } from "../system/xdg.js";
import { EventLog, type LogSettings } from "./event-log.js";

const SHIPPED = path.join(PACKAGE_DIR, "dist", "observer.so");
const SOURCES = path.join(PACKAGE_DIR, "observer");
const BUILD_TIMEOUT_MS = 120_000;

let loadable: string | null = null;

function loads(library: string): boolean {
  if (!statOf(library)) return false;
  const log = new EventLog(library);
  try {
    const [program = "", ...args] = log.wrap(["/bin/sh", "-c", ":"]);
    spawnSync(program, args, { cwd: "/", env: {}, stdio: "ignore" });
    return [...log.read()].length > 0;
  } finally {
    log.close();
  }
}

/** A home folder may be shared by different machines and releases, so the name covers both. */
function locallyBuilt(): string {
  const texts = listFolder(SOURCES).map(({ name }) => readText(path.join(SOURCES, name)));
  return path.join(cacheHome(), "unstale", `observer-${fingerprint([texts, os.machine()])}.so`);
}

function build(compiler: string, library: string): void {
  const temporary = `${library}.${process.pid}`;
  fs.mkdirSync(path.dirname(library), { recursive: true });
  const { status } = spawnSync("/bin/sh", [path.join(SOURCES, "build.sh"), compiler, temporary], {
    env: { PATH: `${path.dirname(compiler)}:/usr/bin:/bin` },
    stdio: "ignore",
    timeout: BUILD_TIMEOUT_MS,
  });
  if (status === 0) fs.renameSync(temporary, library);
  remove(temporary);
}

function findLibrary(): string | null {
  if (loads(SHIPPED)) return SHIPPED;
  const library = locallyBuilt();
  if (loads(library)) return library;
  // The system's compiler comes first, since the one on PATH may be an SDK's for another machine.
  const env = { PATH: `/usr/bin:/bin:${ownEnvironment().PATH ?? ""}` };
  for (const compiler of ["cc", "gcc", "clang"].flatMap((name) => findProgram(name, env) ?? [])) {
    build(compiler, library);
    if (loads(library)) return library;
  }
  return null;
}

/** Null if no copy loads here, and none can be built. */
export function observerLibrary(): string | null {
  if (loadable === null || !statOf(loadable)) loadable = findLibrary();
  return loadable;
}

/** A new log, or else why nothing can be observed, with the remedy. */
export function openEventLog(settings: LogSettings = {}): EventLog | string {
  try {
    const library = observerLibrary();
    if (library !== null) return new EventLog(library, settings);
    return "the observer does not load here and cannot be built (install a C compiler for this machine)";
  } catch (error) {
    throwIfBug(error);
    return `the observer cannot write its files (${errorCode(error) ?? "no usable temp folder"}; check TMPDIR and HOME)`;
  }
}
