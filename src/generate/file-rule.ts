// What all rules that generate files share: their identity, and the file that stores their state.

import path from "node:path";
import type { Declarations, Rule } from "../engine/rule.js";
import { isWithin } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { shortList } from "../system/text/short-list.js";
import { shownPath, stateFile, type Workspace } from "../workspace/paths.js";
import { readState } from "../workspace/state-file.js";
import type { Manifest } from "./manifest.js";

/** A kind of rule that a CMake function declares, and perhaps a table of unstale.toml too. */
export interface FileRuleKind {
  readonly name: string;
  fromToml?(declarations: Declarations): Rule[];
  fromManifest(manifest: Manifest, declarations: Declarations): Rule;
}

export type Identity = Pick<Rule, "id" | "kind" | "title" | "buildDir">;

export interface RuleOrigin {
  identity: Identity;
  /** The file that stores the rule's last run. */
  stateFile: string;
}

export function tomlOrigin(workspace: Workspace, kind: string, name: string): RuleOrigin {
  return {
    identity: { id: `toml:${kind}:${name}`, kind, title: `${kind} ${name}` },
    stateFile: stateFile(workspace, "rules", `${kind}.${fingerprint(name)}.json`),
  };
}

/**
 * The state file is chosen by the outputs. Configurations and build directories that write the same files
 * therefore share it, and each detects the other's runs.
 */
export function manifestOrigin(
  workspace: Workspace,
  { address, folder }: Manifest,
  label: string,
  outputs: readonly string[],
): RuleOrigin {
  const { buildDir, kind, name } = address;
  const key = fingerprint([name, outputs]);
  return {
    identity: {
      id: `cmake:${buildDir}:${kind}:${key}`,
      kind,
      title: `${kind} ${label} in ${shownPath(workspace, buildDir)}`,
      buildDir,
    },
    stateFile: outputs.every((output) => isWithin(buildDir, output))
      ? path.join(folder, `${key}.json`)
      : stateFile(workspace, "rules", `${kind}.${key}.json`),
  };
}

/** The `apply` of a plan whose state file may be damaged: it sets that file aside, with a warning. */
export function repairState(file: string, warn: (message: string) => void): null {
  readState(file, warn);
  return null;
}

/** Words the cause of a run, naming the first few of `files`, which are absolute. */
export function filesChanged(workspace: Workspace, files: readonly string[]): string {
  return `${shortList(files, { show: (file) => shownPath(workspace, file) }) || "its files"} changed`;
}
