// What follows when a build directory is found up to date: a build may use it, and later ones may pass without asking.

import type { RuleContext } from "../../engine/rule.js";
import { statKeyOf } from "../../system/files.js";
import { messageLine } from "../../system/text/terminal-escape.js";
import { trackedBy } from "../configure/inputs/configure-env.js";
import { removeFastCheck, renewFastCheck, writeFastCheck } from "../gate/fast-check-script.js";
import { gateInnerDirs, innerDirs, parentOf } from "../gate/superbuild/inner-dirs.js";
import type { Inspection } from "./inspect.js";
import { keptFor } from "./stale-commands.js";

/** Only the engine knows whether the rules of unstale.toml and the parts of a superbuild are up to date, so such builds always ask. */
function allowsFastCheck(folder: string, { config, settingsKeys }: RuleContext): boolean {
  if (parentOf(folder) || innerDirs(folder).length > 0) return false;
  const hasRules = config.hashes.length + config.tasks.length + config.mirrors.length > 0;
  return (
    !hasRules && settingsKeys !== null && [...settingsKeys].every(([file, key]) => statKeyOf(file) === key)
  );
}

/**
 * Only a build writes the fast check, so the first build after any other configure has to ask. That request tells us
 * which environment was built, and is the moment to show the daemon's CMake warnings.
 */
export function openGate(inspection: Inspection, diskNotice: string | null, context: RuleContext): void {
  const { policy, environment } = context;
  const { ledger, record, configureEnv, comparison, stateTests } = inspection;
  const [{ folder }, result] = [ledger, record.good];
  if (!result) return;
  const ofConfigure = comparison?.fileTests();
  const diskTests = ofConfigure && { ...ofConfigure, paths: [...stateTests, ...ofConfigure.paths] };
  environment.accept();
  // The daemon could take an inner directory that is being deleted for one that lacks its gate.
  if (!policy.worksAhead) gateInnerDirs(folder, result.observations.externalProjects, context.workspace.root);
  if (!policy.worksAhead && diskNotice !== null) context.say(diskNotice);

  if (
    !diskTests ||
    result.observations.isCutShort ||
    inspection.rerunFault ||
    !allowsFastCheck(folder, context)
  )
    removeFastCheck(folder);
  else if (policy.buildFollows && environment.source === "request") {
    const notices = [environment.pinNotice, diskNotice].flatMap((notice) =>
      notice === null ? [] : [messageLine(notice)],
    );
    writeFastCheck(folder, {
      // Which variables the launcher must set depends on those that the build has.
      tracked: trackedBy(result.observations, {
        ...configureEnv,
        untracedNames: [...configureEnv.untracedNames, ...Object.keys(keptFor(inspection, context))],
      }),
      env: environment.requested,
      files: diskTests,
      notices,
    });
  } else if (environment.source === "saved" && environment.heldByGit === null && diskNotice === null) {
    renewFastCheck(folder, diskTests);
  }
}
