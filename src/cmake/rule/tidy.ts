// Makes a directory whose configure is up to date equal to an empty one, as far as the next build can tell: without
// leftovers, and without outputs that only look newer than their inputs.

import type { RuleContext } from "../../engine/rule.js";
import { MISSING } from "../../observe/disk-scan.js";
import { shortList } from "../../system/text/short-list.js";
import { shownPath } from "../../workspace/paths.js";
import type { BuildPaths } from "../build-dir/ledger.js";
import { removeLeftovers } from "../configure/leftovers/remove-leftovers.js";
import { takeNotes } from "../configure/leftovers/written-files.js";
import {
  hasBackdatedInput,
  invalidate,
  readBuildInputs,
  saveBuildInputs,
} from "../configure/objects/build-inputs.js";
import { beforeBuild, hasUnbuiltConfigure } from "../configure/objects/last-build.js";
import { undoUnfinished } from "../configure/undo.js";
import { removeFastCheck } from "../gate/fast-check-script.js";
import type { Inspection } from "./inspect.js";

function renewMissedOutputs(paths: BuildPaths, title: string, { policy, workspace, say }: RuleContext): void {
  const { folder } = paths;
  const isBuild = policy.buildFollows;
  const inputs = readBuildInputs(paths, { thorough: !isBuild });
  if (!inputs) return;
  // The next build may still give generated headers their old content and date back, so only it can judge them.
  if (!isBuild && (inputs.stale.length > 0 || hasUnbuiltConfigure(folder))) {
    removeFastCheck(folder);
    return;
  }
  const causes = [...new Set(inputs.stale.map(({ cause }) => cause))];
  const named = shortList(causes, { most: 1, show: (file) => shownPath(workspace, file) });
  if (causes.length > 0) say(`${title}: rebuilding what uses ${named}, whose date does not show the change`);
  invalidate(
    folder,
    inputs.stale.map(({ output }) => output),
  );
  saveBuildInputs(folder, { ...inputs, stale: [] });
}

/** Returns a reason to plan again, if the configure had read something that is now removed. */
export function tidy({ ledger, record }: Inspection, title: string, context: RuleContext): string | null {
  const [{ folder }, result] = [ledger, record.good];
  const { policy, config } = context;
  if (!result) return null;
  // The daemon leaves all removing to the build, which it only has to stop at the gate.
  if (policy.worksAhead) {
    if (hasBackdatedInput(folder)) removeFastCheck(folder);
    return null;
  }
  const say = (message: string): void => context.say(`${title}: ${message}`);
  undoUnfinished(ledger);
  if (policy.buildFollows) beforeBuild(folder, result);
  const removed = config.removeLeftovers ? removeLeftovers(ledger, result.observations, say) : [];
  for (const note of takeNotes(folder, say)) say(note);
  renewMissedOutputs(ledger, title, context);
  const wasRead = result.inputs.files.files.some(
    ({ path, state }) => state !== MISSING && removed.includes(path.replace(ledger.buildDir, () => folder)),
  );
  return wasRead ? "the configure had read a leftover" : null;
}
