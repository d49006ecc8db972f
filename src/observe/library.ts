// Finds copies of the observer and the launcher that work on this machine, and builds them if the package's own do not.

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

/** The name of a file in `dist/`, and the folder of its C source and its build.sh. */
interface Native {
  name: string;
  sources: string;
}

const OBSERVER: Native = { name: "observer.so", sources: path.join(PACKAGE_DIR, "observer") };
const LAUNCHER: Native = { name: "launch", sources: path.join(OBSERVER.sources, "launcher") };
const MAKE_LAUNCHER: Native = {
  name: "make-launcher",
  sources: path.join(OBSERVER.sources, "make-launcher"),
};
const BUILD_TIMEOUT_MS = 120_000;

let loadable: string | null = null;

function loads(library: string): boolean {
  const log = new EventLog(library);
  try {
    const [program = "", ...args] = log.wrap(["/bin/sh", "-c", ":"]);
    spawnSync(program, args, { cwd: "/", env: {}, stdio: "ignore" });
    return [...log.read()].length > 0;
  } finally {
    log.close();
  }
}

function versionOf({ sources }: Native): string {
  return fingerprint([
    listFolder(sources).map(({ name }) => readText(path.join(sources, name))),
    os.machine(),
  ]);
}

function build({ sources }: Native, compiler: string, file: string): void {
  const temporary = `${file}.${process.pid}`;
  fs.mkdirSync(path.dirname(file), { recursive: true });
  const { status } = spawnSync("/bin/sh", [path.join(sources, "build.sh"), compiler, temporary], {
    env: { PATH: `${path.dirname(compiler)}:/usr/bin:/bin` },
    stdio: "ignore",
    timeout: BUILD_TIMEOUT_MS,
  });
  if (status === 0) fs.renameSync(temporary, file);
  remove(temporary);
}

function findWorking(native: Native, works: (file: string) => boolean): string | null {
  const isGood = (file: string): boolean => statOf(file) !== null && works(file);
  const shipped = path.join(PACKAGE_DIR, "dist", native.name);
  if (isGood(shipped)) return shipped;
  // A home folder may be shared by different machines and releases, so the name covers both.
  const { name, ext } = path.parse(native.name);
  const built = path.join(cacheHome(), "unstale", `${name}-${versionOf(native)}${ext}`);
  if (isGood(built)) return built;
  // The system's compiler comes first, since the one on PATH may be an SDK's for another machine.
  const env = { PATH: `/usr/bin:/bin:${ownEnvironment().PATH ?? ""}` };
  for (const compiler of ["cc", "gcc", "clang"].flatMap((each) => findProgram(each, env) ?? [])) {
    build(native, compiler, built);
    if (isGood(built)) return built;
  }
  return null;
}

/** Null if no copy loads here, and none can be built. */
export function observerLibrary(): string | null {
  if (loadable === null || !statOf(loadable)) loadable = findWorking(OBSERVER, loads);
  return loadable;
}

export function findLauncher(works: (file: string) => boolean): string | null {
  return findWorking(LAUNCHER, works);
}

/** Without arguments, it only shows that it runs. */
export function findMakeLauncher(): string | null {
  return findWorking(MAKE_LAUNCHER, (file) => spawnSync(file, { stdio: "ignore" }).status === 0);
}

let version: string | undefined;

/** Differs between two releases whose observers or launchers differ, and between two kinds of machine. */
export function nativeVersion(): string {
  version ??= versionOf(OBSERVER) + versionOf(LAUNCHER);
  return version;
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
