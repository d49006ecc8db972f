// The configure step of an external project, as it announces itself in the inner directory.

import type { Environment } from "../../../system/environment.js";
import { readText } from "../../../system/files.js";
import { isBuildTool } from "../../../system/process/open-writers.js";
import type { ProcessIdentity } from "../../../system/process/processes.js";
import {
  ancestry,
  commandLineOf,
  environmentOf,
  workingFolderOf,
} from "../../../system/process/processes.js";
import type { Invocation } from "../../build-dir/invocation.js";
import type { Ledger } from "../../build-dir/ledger.js";
import type { UserOption } from "../../formats/user-options.js";
import type { Parent } from "./inner-dirs.js";
import { parentOf, saveParent } from "./inner-dirs.js";
import { type StepEnvironment, stepEnvironment } from "./step-environment.js";

/** Null if no make or ninja of the outer directory has started this configure. */
function environmentOfStep(cmake: ProcessIdentity, env: Environment, parent: Parent): StepEnvironment | null {
  const above = ancestry(cmake.pid).slice(1);
  const tool = above.find(({ name }) => isBuildTool(name));
  const outer = tool && workingFolderOf(tool.pid) === parent.folder ? environmentOf(tool.pid) : null;
  if (!tool || !outer) return null;
  // `env` replaces itself with its program, so only the command that ExternalProject stored still shows it.
  const stored = /^cmd='(.*)'$/ms.exec(readText(parent.commandFile) ?? "")?.[1]?.split(";") ?? [];
  const running = above.slice(0, above.indexOf(tool)).map(({ pid }) => commandLineOf(pid) ?? []);
  return stepEnvironment([stored, ...running], outer, env);
}

/**
 * The ledger without the options of the step's last run, since CMAKE_ARGS may have lost some. What a user has given
 * by hand stays. Null if this configure is not that step.
 */
export function beforeConfigureStep(
  ledger: Ledger,
  { args, sourceDir }: Invocation,
  cmake: ProcessIdentity,
  env: Environment,
): Ledger | null {
  const parent = args.regenerates ? null : parentOf(ledger.folder);
  const step = parent && environmentOfStep(cmake, env, parent);
  if (!parent || !step) return null;
  saveParent(ledger.folder, { ...parent, ...step, options: args.choices });
  const keyOf = (option: UserOption): string =>
    option.kind === "define" ? option.name : JSON.stringify(option);
  const earlier = new Set(parent.options.map(keyOf));
  return {
    ...ledger,
    sourceDir,
    choices: ledger.choices.filter((option) => !earlier.has(keyOf(option))),
    unclassifiedEntries: [],
    stage: "adopted",
  };
}
