// `detach`: making a build directory a plain CMake directory again.

import { gateFile } from "../../cmake/build-dir/layout.js";
import { readLedger } from "../../cmake/build-dir/ledger.js";
import { undoInterruptedJob } from "../../cmake/configure/cache-edits.js";
import { readRecord } from "../../cmake/configure/last-configure.js";
import { beforeBuild, hasUnbuiltConfigure } from "../../cmake/configure/objects/last-build.js";
import { removeGate } from "../../cmake/gate/remove-gate.js";
import { innerDirs, parentOf } from "../../cmake/gate/superbuild/inner-dirs.js";
import type { Declarations, Job, Rule } from "../../engine/rule.js";
import { ExpectedError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { shownPath } from "../../workspace/paths.js";
import { configureRule } from "./configure-rule.js";
import { otherBuild } from "./inspect.js";

async function detach(folder: string): Promise<void> {
  const [ledger, { good }] = [readLedger(folder), readRecord(folder)];
  if (ledger?.folder === folder) {
    undoInterruptedJob(ledger);
    if (good) beforeBuild(folder, good);
  }
  removeGate(folder);
}

/** Undoes what the daemon configured ahead for the snapshot. The directory is detached even if that fails. */
function lastConfigureRule(folder: string, declarations: Declarations): Rule {
  const rule = configureRule(folder, declarations);
  const { plan: planConfigure } = rule;
  rule.plan = async (context) => {
    const carryOn = (error: unknown): { state: "upToDate" } => {
      if (!(error instanceof ExpectedError)) throw error;
      context.say(`${error.message}; it is detached all the same`);
      return { state: "upToDate" };
    };
    const plan = await planConfigure(context).catch(carryOn);
    if (plan.state !== "stale") return plan;
    return { ...plan, recheck: false, run: async (job: Job) => void (await plan.run(job).catch(carryOn)) };
  };
  return rule;
}

function detachRule(folder: string, { workspace }: Declarations): Rule {
  const title = shownPath(workspace, folder);
  return {
    id: `detach:${folder}`,
    kind: "detach",
    title,
    buildDir: parentOf(folder)?.top ?? folder,
    inputs: { files: [], trees: [] },
    outputs: [],
    variables: [],
    background: false,
    async plan(context) {
      if (!statOf(gateFile(folder))) return { state: "upToDate" };
      const reason = otherBuild(folder, context);
      if (reason) return { state: "waiting", reason };
      const run = (): Promise<void> => detach(folder);
      return { state: "stale", cause: "as asked", verb: "detaching", fingerprint: "", recheck: false, run };
    },
  };
}

/** With none named, for every adopted directory. */
export function detachRules(named: readonly string[], declarations: Declarations): Rule[] {
  return (named.length > 0 ? named : declarations.buildDirs).flatMap((folder) => [
    ...(hasUnbuiltConfigure(folder) && !readRecord(folder).failed
      ? [lastConfigureRule(folder, declarations)]
      : []),
    ...[folder, ...innerDirs(folder)].reverse().map((place) => detachRule(place, declarations)),
  ]);
}
