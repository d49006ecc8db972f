// The rule that makes an outer build enter an inner directory which is stale. The inner gate then configures it,
// after the external projects that it depends on have been built.

import type { Declarations, Plan, Rule, RuleContext } from "../../engine/rule.js";
import { statOf } from "../../system/files.js";
import { shownPath } from "../../workspace/paths.js";
import { defaultGoals, neededBy } from "../build-dir/build-rules.js";
import { BuildCommands } from "../commands/build-commands.js";
import { findStaleness } from "../commands/staleness.js";
import { latestResult, readRecord } from "../configure/last-configure.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { innerDirs, isTakenForBuilt, parentOf, repeatStep } from "../gate/superbuild/inner-dirs.js";
import { afterStep } from "../gate/superbuild/step-environment.js";
import { configureVariables } from "./configure-variables.js";
import { decide } from "./decide.js";
import { type Inspection, inspect } from "./inspect.js";

/** An inner directory shares the environment of the directory at the top, and saves nothing into it. */
export function contextFor(folder: string, context: RuleContext): RuleContext {
  const parent = parentOf(folder);
  if (!parent) return context;
  return {
    ...context,
    env: afterStep(parent, context.env),
    callerEnv: afterStep(parent, context.callerEnv),
    environment: { ...context.environment, pinNotice: null, accept: () => {} },
  };
}

/** What has changed of the files that the inner build has read, or null. Its variables are the outer step's to give. */
function changeOfCommands({ ledger }: Inspection, { workspace, config }: RuleContext): string | null {
  const directory = BuildCommands.open(workspace, ledger, config).peekAtLogs();
  const { changed } = findStaleness(directory, (_name, recorded) => recorded);
  const built =
    changed.size > 0 ? neededBy(directory.commands.rules, defaultGoals(directory.commands.rules)) : null;
  return [...changed].find(([{ name }]) => built?.has(name))?.[1][0]?.text ?? null;
}

async function plan(folder: string, context: RuleContext): Promise<Plan> {
  // Without a record its build step does not pass the gate, or has not run yet.
  if (!isTakenForBuilt(folder) || !latestResult(readRecord(folder))) return { state: "upToDate" };
  if (!statOf(cacheFile(folder))) return { state: "dormant", reason: "it has no CMakeCache.txt" };
  const inspection = await inspect(folder, contextFor(folder, context));
  if (inspection.state !== "inspected") return inspection;
  const forced = context.policy.forced;
  // An outdated gate is no reason to enter the directory. It is renewed when a build next does.
  const inner = decide({ ...inspection, forced, repeatsCutShort: false, gateIsOutdated: false });
  const ofCommands =
    inner.state === "upToDate" && !context.policy.worksAhead ? changeOfCommands(inspection, context) : null;
  if (inner.state !== "stale" && ofCommands === null) return inner;
  const { cause, fingerprint } =
    inner.state === "stale" ? inner : { cause: ofCommands ?? "", fingerprint: "" };
  if (context.policy.worksAhead)
    return { state: "dormant", reason: `${cause}; the next build configures it` };
  return {
    state: "stale",
    cause,
    verb: null,
    fingerprint,
    recheck: false,
    async run(job) {
      repeatStep(folder, "build");
      job.changed("the outer build will enter it");
    },
  };
}

export function superbuildRules(top: string, { workspace }: Declarations): Rule[] {
  return innerDirs(top).map((folder) => {
    const title = shownPath(workspace, folder);
    return {
      id: `superbuild:${folder}`,
      kind: "superbuild",
      title,
      buildDir: top,
      inputs: { files: [], trees: [] },
      outputs: [],
      get variables() {
        return configureVariables(workspace, folder);
      },
      background: true,
      plan: (context) => plan(folder, context),
    };
  });
}
