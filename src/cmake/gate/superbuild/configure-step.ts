// The configure step of an external project, as it announces itself in the inner directory.

import type { Environment } from "../../../system/environment.js";
import { readText, realPath } from "../../../system/files.js";
import {
  ancestry,
  commandLineOf,
  environmentOf,
  isBuildTool,
  type ProcessIdentity,
  workingFolderOf,
} from "../../../system/process/processes.js";
import { quoteCMake } from "../../../system/text/quote.js";
import type { Invocation } from "../../build-dir/invocation.js";
import { gateFile } from "../../build-dir/layout.js";
import { type DirEvent, isUnconfigured, type Ledger } from "../../build-dir/ledger.js";
import { forgetOldSources } from "../../build-dir/relocation.js";
import { definitions, scripts } from "../../formats/user-options.js";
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

/** Records the step, and returns the event for the ledger. Null if this configure is not that step. */
export function beforeConfigureStep(
  ledger: Ledger,
  { args, sourceDir }: Invocation,
  cmake: ProcessIdentity,
  env: Environment,
): Extract<DirEvent, { kind: "stepBegan" }> | null {
  const parent = args.regenerates ? null : parentOf(ledger.folder);
  const step = parent && environmentOfStep(cmake, env, parent);
  if (!parent || !step) return null;
  saveParent(ledger.folder, { ...parent, ...step, options: args.userOptions });
  const isNewSource = !isUnconfigured(ledger) && realPath(sourceDir) !== realPath(ledger.sourceDir);
  if (isNewSource) forgetOldSources(ledger.folder);
  return { kind: "stepBegan", sourceDir, isNewSource, earlier: parent.options };
}

/**
 * CMake refuses a cache that was made for other sources, as after a variable has selected another SDK. This code
 * empties the cache that it has loaded, except for what the step's own options set.
 */
export function codeForNewSource({ args, folder }: Invocation): string[] {
  const given = definitions(args.userOptions).map(({ name }) => quoteCMake(name));
  const files = [gateFile(folder, "wipe.cmake"), ...scripts(args.userOptions)];
  return [
    `set(UNSTALE_FROM_PRESET ${given.join(" ")})\n`,
    ...files.map((file) => `include(${quoteCMake(file)})\n`),
  ];
}
