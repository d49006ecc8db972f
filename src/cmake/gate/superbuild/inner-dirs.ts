// The build directories that ExternalProject_Add makes for a superbuild, and the gates that they get.
// An inner directory is configured twice in its first build: once by ExternalProject, and once by its gate. It is not
// followed if its build and install steps never run the generated build.

import path from "node:path";
import { listFolder, readText, realPath, remove, statOf } from "../../../system/files.js";
import { hasGateLine } from "../../../workspace/preload-file.js";
import { Store } from "../../build-dir/store.js";
import { cacheFile } from "../../formats/cmake-cache.js";
import type { UserOption } from "../../formats/user-options.js";
import type { ExternalProject } from "../../reads/observations.js";
import { gateOwner, installGate } from "../install-gate.js";
import type { StepEnvironment } from "./step-environment.js";

/** What an inner directory knows of the directory that builds it. */
export interface Parent extends StepEnvironment {
  folder: string;
  /** The adopted directory at the top, whose environment it shares. */
  top: string;
  /** The external project's target, and the folder of its stamps. */
  name: string;
  stampDir: string;
  /** What its configure step last gave. The next run of that step replaces them. */
  options: UserOption[];
  /** The file in which ExternalProject keeps the command of the configure step. */
  commandFile: string;
}

/** The values before the configure step has run. */
const NO_STEP = { options: [], env: {}, unset: [], additions: [], commandFile: "" };

/** Null for a directory that is not an inner one. */
export function parentOf(folder: string): Parent | null {
  const parent = new Store(folder).read<Parent>("parent");
  return parent && gateOwner(folder) !== null ? parent : null;
}

export function saveParent(folder: string, parent: Parent): void {
  new Store(folder).save("parent", parent);
}

/** Every inner directory that has had a gate, at any depth, even if its project is gone. Outer ones come first. */
export function innerDirs(folder: string): string[] {
  const direct = new Store(folder).read<string[]>("inner") ?? [];
  return direct
    .filter((inner) => parentOf(inner)?.folder === folder)
    .flatMap((inner) => [inner, ...innerDirs(inner)]);
}

/** Multi-config generators keep a stamp for each configuration. */
function stampsOf({ name, stampDir }: Parent, step: string): string[] {
  const configs = listFolder(stampDir).flatMap((entry) => (entry.isDirectory() ? [entry.name] : []));
  return ["", ...configs]
    .map((config) => path.join(stampDir, config, `${name}-${step}`))
    .filter((file) => statOf(file));
}

/** Whether the stamp of the build step exists, so that the outer build would not enter the directory. */
export function isTakenForBuilt(folder: string): boolean {
  const parent = parentOf(folder);
  return parent !== null && stampsOf(parent, "build").length > 0;
}

/** Makes the outer build run that step of the external project again, and enter every directory on the way. */
export function repeatStep(folder: string, step: "configure" | "build"): void {
  const parent = parentOf(folder);
  if (!parent) return;
  for (const stamp of stampsOf(parent, step)) remove(stamp);
  repeatStep(parent.folder, "build");
}

function commandFileOf({ name, tmpDir }: ExternalProject): string {
  return path.join(tmpDir, `${name}-cfgcmd.txt`);
}

function runsCMake(project: ExternalProject): boolean {
  return /[/;']cmake\d?;(?!-[EP];)/.test(readText(commandFileOf(project)) ?? "");
}

/**
 * The gate goes in before the configure step runs, so that this announces its exact options. One that has run
 * already is repeated. A download empties the source folder, so a build in there waits for its first configure.
 */
export function gateInnerDirs(folder: string, projects: readonly ExternalProject[], root: string): void {
  const top = parentOf(folder)?.top ?? folder;
  const gated: string[] = [];
  for (const project of projects.filter(runsCMake)) {
    const inner = realPath(project.binaryDir);
    const isConfigured = statOf(cacheFile(inner)) !== null;
    const known = parentOf(inner);
    const isOthers = known ? known.folder !== folder : gateOwner(inner) !== null;
    if (
      isOthers ||
      inner === folder ||
      !statOf(inner) ||
      (!isConfigured && inner === realPath(project.sourceDir))
    )
      continue;
    gated.push(inner);
    const { name, stampDir } = project;
    const hadGate = known !== null && hasGateLine(inner);
    const commandFile = commandFileOf(project);
    saveParent(inner, { ...NO_STEP, ...known, folder, top, name, stampDir, commandFile });
    if (hadGate) continue;
    installGate(inner, root);
    if (isConfigured) repeatStep(inner, "configure");
  }
  const listed = new Store(folder).read<string[]>("inner") ?? [];
  if (gated.some((inner) => !listed.includes(inner)))
    new Store(folder).save("inner", [...new Set([...listed, ...gated])]);
}
