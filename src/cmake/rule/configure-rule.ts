// The rule that keeps a build directory equal to a fresh configure.

import type { Declarations, Rule, Step, Variable } from "../../engine/rule.js";
import { usageError } from "../../system/failure.js";
import { realPath } from "../../system/files.js";
import { addAdoptedFolder } from "../../workspace/adopted-dirs.js";
import { shownPath } from "../../workspace/paths.js";
import { commandsOfFolder } from "../commands/build-commands.js";
import { cmakeStateFiles } from "../configure/staleness.js";
import { gateOwner } from "../gate/install-gate.js";
import { parentOf } from "../gate/superbuild/inner-dirs.js";
import { configureVariables, type LatestConfigure, latestConfigure } from "./configure-variables.js";
import { planConfigure } from "./plan-configure.js";
import { contextFor, superbuildRules } from "./superbuild-rule.js";

/** Scanning the disk takes a while, and one selection of rules creates a directory's rule several times. */
const scanned = new WeakMap<Declarations, Map<string, LatestConfigure>>();

export function configureRule(folder: string, declarations: Declarations): Rule {
  const { workspace, warn } = declarations;
  const title = shownPath(workspace, folder);
  const latest = (): LatestConfigure => {
    const known = scanned.get(declarations) ?? new Map<string, LatestConfigure>();
    if (!known.has(folder)) scanned.set(declarations, known.set(folder, latestConfigure(folder)));
    return known.get(folder) ?? null;
  };
  let files: string[] | undefined;
  let variables: Variable[] | undefined;
  return {
    id: `configure:${folder}`,
    kind: "configure",
    title,
    buildDir: parentOf(folder)?.top ?? folder,
    get inputs() {
      files ??= [
        ...cmakeStateFiles(folder, latest()?.result.disk.dirs.sourceDir),
        ...Object.values(latest()?.present.watched ?? {}).flat(),
      ];
      return { files, trees: [] };
    },
    outputs: [],
    get variables() {
      variables ??= configureVariables(workspace, folder, latest());
      return variables;
    },
    background: true,
    plan: (context) => planConfigure({ folder, title, warn }, contextFor(folder, context)),
  };
}

/** The folder that a gate asks about. Its gate is proof of adoption, even if our list was lost. */
export function gatedFolder(
  [place]: readonly string[],
  { workspace, buildDirs }: Declarations,
): string | null {
  if (place === undefined) throw usageError("the gate named no build directory", "run `unstale start` again");
  const folder = realPath(place);
  if (buildDirs.includes(folder)) return folder;
  if (gateOwner(folder) !== workspace.root) return null;
  if (!parentOf(folder)) addAdoptedFolder(workspace, folder);
  return folder;
}

function rulesFor(folder: string, declarations: Declarations): Rule[] {
  return [
    configureRule(folder, declarations),
    ...(parentOf(folder) ? [] : superbuildRules(folder, declarations)),
  ];
}

export function configureRules(declarations: Declarations): Rule[] {
  return declarations.buildDirs.flatMap((folder) => rulesFor(folder, declarations));
}

/** An inner directory of a superbuild borrows the environment of the directory at the top. */
export function environmentOfStep(folder: string): Pick<Step, "buildDir" | "borrowsEnvironment"> {
  const parent = parentOf(folder);
  return { buildDir: parent?.top ?? folder, borrowsEnvironment: parent !== null };
}

export function gateStep(words: readonly string[], declarations: Declarations): Step {
  const folder = gatedFolder(words, declarations);
  return folder === null
    ? { rules: [] }
    : { rules: rulesFor(folder, declarations), ...environmentOfStep(folder) };
}

/** Without a daemon, the launcher asks for this step whenever many logs have piled up. */
export function logsStep([folder = ""]: readonly string[], { workspace, config }: Declarations): Step {
  commandsOfFolder(workspace, folder, config)?.readLogs();
  return { rules: [] };
}
