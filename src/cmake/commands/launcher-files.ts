// The launcher's copy in a build directory, and the files from which it learns what to do.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { emptyLog } from "../../observe/event-log.js";
import { findLauncher, nativeVersion, observerLibrary } from "../../observe/library.js";
import { type Environment, isVariableName, valueIn } from "../../system/environment.js";
import { readText, remove, statOf, writeAtomic, writeIfChanged } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { sha256 } from "../../system/sha256.js";
import { isSecret } from "../../system/text/secret.js";
import type { Workspace } from "../../workspace/paths.js";
import { digestKey, keyFile, privateFile } from "../../workspace/private-folder.js";
import { gateFile } from "../build-dir/layout.js";
import type { Commands } from "./launched-rules.js";
import { logsFolder } from "./run-notes.js";

function keptVariablesFile(workspace: Workspace, folder: string): string {
  return `${privateFile(workspace, "kept-variables")}/${fingerprint(folder)}`;
}

/** The copy is tried where it lies, since a build directory may be mounted with `noexec`. */
function copyLauncher(folder: string): boolean {
  const [copy, library] = [gateFile(folder, "launch"), observerLibrary()];
  const runs = (launcher: string): boolean => {
    writeAtomic(copy, fs.readFileSync(launcher), 0o755);
    return spawnSync(copy, ["check"], { stdio: "ignore" }).status === 0;
  };
  if (library === null || findLauncher(runs) === null) {
    remove(copy);
    return false;
  }
  writeAtomic(gateFile(folder, "observer.so"), fs.readFileSync(library), 0o755);
  writeAtomic(gateFile(folder, "empty-log"), emptyLog());
  return true;
}

/** Returns false if the launcher does not run here. */
export function installLauncher(folder: string, workspace: Workspace): boolean {
  // This creates the key, if it is not there yet.
  digestKey();
  const fields = [folder, workspace.root, keyFile(), keptVariablesFile(workspace, folder), nativeVersion()];
  const [file, settings] = [
    gateFile(folder, "launch-settings"),
    fields.map((field) => `${field}\0`).join(""),
  ];
  fs.mkdirSync(logsFolder(folder), { recursive: true });
  const hasFiles = ["launch", "observer.so", "empty-log"].every(
    (name) => statOf(gateFile(folder, name))?.size,
  );
  if (hasFiles && readText(file) === settings) return true;
  // To try again in every build would mean compiling the launcher each time.
  const refused = gateFile(folder, "launch-refused");
  if (readText(refused) === settings) return false;
  const runs = copyLauncher(folder);
  writeAtomic(runs ? file : refused, settings);
  return runs;
}

/** The launcher reads one of 16 files for each command, so that a large project's table does not slow it down. */
export function writeCommandTable(folder: string, { byName }: Commands): void {
  const parts = new Map([..."0123456789abcdef"].map((digit) => [digit, ["\n"]]));
  for (const { key, id, name, kind, depfile, hasCustomSteps } of byName.values()) {
    const flags = `${Number(hasCustomSteps)}${Number(kind === "compile")}`;
    if (key !== null)
      parts.get(sha256(key).charAt(0))?.push(`${[key, id, name, depfile, flags].join("\t")}\n`);
  }
  for (const [digit, rows] of parts) writeIfChanged(gateFile(folder, "commands", digit), rows.join(""));
}

/** The variables in which `wanted` differs from the build's own environment. A secret is left out, since it is not stored. */
export function keptVariables(own: Environment, wanted: Environment): Record<string, string | null> {
  const differing = Object.keys({ ...own, ...wanted })
    .filter((name) => isVariableName(name) && valueIn(own, name) !== valueIn(wanted, name))
    .map((name) => [name, valueIn(wanted, name)] as const);
  return Object.fromEntries(differing.filter(([name, value]) => value === null || !isSecret(name, value)));
}

/** The file lies outside the tree, since values are private. Tells whether the variables have changed. */
export function writeKeptVariables(
  folder: string,
  workspace: Workspace,
  kept: Record<string, string | null>,
): boolean {
  const file = keptVariablesFile(workspace, folder);
  const entries = Object.entries(kept).map(([name, value]) =>
    value === null ? `${name}\0` : `${name}=${value}\0`,
  );
  return (entries.length > 0 || statOf(file) !== null) && writeIfChanged(file, entries.join(""), 0o600);
}
