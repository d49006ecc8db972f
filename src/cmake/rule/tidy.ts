// Makes a directory whose configure is up to date equal to an empty one, as far as the next build can tell: without
// leftovers, and without outputs that only look newer than their inputs.

import type { RuleContext } from "../../engine/rule.js";
import { MISSING } from "../../observe/disk-scan.js";
import { attempt } from "../../system/failure.js";
import { BuildCommands } from "../commands/build-commands.js";
import { dropRecordsWithoutRule, leftoverOutputs } from "../commands/leftover-outputs.js";
import { removeLeftovers } from "../configure/leftovers/remove-leftovers.js";
import { takeNotes } from "../configure/leftovers/written-files.js";
import { beforeBuild, hasUnbuiltConfigure } from "../configure/objects/last-build.js";
import { dateBuildFiles } from "../configure/touched-inputs.js";
import { undoUnfinished } from "../configure/undo.js";
import { saveBuiltValues } from "./built-values.js";
import type { Inspection } from "./inspect.js";
import { commandEnvironment, markStaleCommands } from "./stale-commands.js";

/** Returns a reason to plan again, if the configure had read something that is now removed. */
export function tidy(inspection: Inspection, title: string, context: RuleContext): string | null {
  const { ledger, record } = inspection;
  const [{ folder }, result] = [ledger, record.good];
  const { policy, config, workspace } = context;
  // The daemon leaves all removing to the build.
  if (!result || policy.worksAhead) return null;
  const say = (message: string): void => context.say(`${title}: ${message}`);
  undoUnfinished(ledger);
  const commands = BuildCommands.open(workspace, ledger, config);
  if (policy.buildFollows && hasUnbuiltConfigure(folder)) saveBuiltValues(ledger);
  if (policy.buildFollows) beforeBuild(folder);
  // If a file is root's, the build only reruns CMake.
  if (policy.buildFollows && inspection.comparison?.needsNewDates) attempt(() => dateBuildFiles(folder));
  const env = commandEnvironment(inspection, context);
  commands.update(env, { isAtGate: policy.buildFollows });
  if (!policy.buildFollows) commands.addListedRecords(env);
  const { directory } = commands;
  const removed = config.removeLeftovers
    ? removeLeftovers(ledger, result.observations, leftoverOutputs(directory), say)
    : [];
  if (config.removeLeftovers) dropRecordsWithoutRule(directory);
  for (const note of takeNotes(folder, say)) say(note);
  const wasRead = result.inputs.files.files.some(
    ({ path, state }) => state !== MISSING && removed.includes(path.replace(ledger.buildDir, () => folder)),
  );
  if (policy.buildFollows && !wasRead) markStaleCommands(commands, inspection, context, say);
  directory.store.save();
  return wasRead ? "the configure had read a leftover" : null;
}
