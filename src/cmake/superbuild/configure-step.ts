// The configure step of an external project, as it announces itself in the inner directory.

import path from "node:path";
import { BUILD_TIME } from "../../env/tracked-variables.js";
import type { Environment } from "../../system/environment.js";
import { filterEnvironment, withoutParentVariables } from "../../system/environment.js";
import { statOf } from "../../system/files.js";
import { isBuildTool } from "../../system/process/open-writers.js";
import type { ProcessInfo } from "../../system/process/processes.js";
import { ancestry, environmentOf, workingFolderOf } from "../../system/process/processes.js";
import { isSecret } from "../../system/text/secret.js";
import type { Arguments } from "../formats/command-line.js";
import type { Ledger } from "../ledger/ledger.js";
import type { UserOption } from "../ledger/user-options.js";
import type { Parent } from "./inner-dirs.js";
import { parentOf, saveParent } from "./inner-dirs.js";

/** What the step adds to the environment of the make or ninja that runs it. Null if no outer build runs it. */
function addedByStep(cmake: ProcessInfo, env: Environment, { folder }: Parent): Environment | null {
  const tool = ancestry(cmake.pid).find(({ name }) => isBuildTool(name));
  const outer = tool && workingFolderOf(tool.pid) === folder ? environmentOf(tool.pid) : null;
  if (!outer) return null;
  const own = withoutParentVariables(env);
  return filterEnvironment(
    own,
    (name) => own[name] !== outer[name] && !BUILD_TIME.includes(name) && !isSecret(name, own[name] ?? ""),
  );
}

/**
 * The ledger without the options of the step's last run, since CMAKE_ARGS may have lost some. What a user has given
 * by hand stays. Null if this configure is not that step.
 */
export function beforeConfigureStep(
  ledger: Ledger,
  args: Arguments,
  cmake: ProcessInfo,
  env: Environment,
): Ledger | null {
  const parent = args.regenerates ? null : parentOf(ledger.folder);
  const added = parent && addedByStep(cmake, env, parent);
  if (!parent || !added) return null;
  saveParent(ledger.folder, { ...parent, options: args.choices, env: added });
  const keyOf = (option: UserOption): string =>
    option.kind === "define" ? option.name : JSON.stringify(option);
  const earlier = new Set(parent.options.map(keyOf));
  const sourceDir = args.sourceDir ?? args.rest.findLast((word) => statOf(path.join(word, "CMakeLists.txt")));
  return {
    ...ledger,
    sourceDir: sourceDir ?? ledger.sourceDir,
    choices: ledger.choices.filter((option) => !earlier.has(keyOf(option))),
    unclassifiedEntries: [],
    stage: "adopted",
  };
}
