// The plan for a build directory: inspect it, decide, and hand the engine the writes that follow.

import type { Policy } from "../../engine/policy.js";
import type { Plan, RuleContext } from "../../engine/rule.js";
import { differingValues, type Values, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { type Environment, filterEnvironment, valueIn } from "../../system/environment.js";
import { readText, statOf, writeIfChanged } from "../../system/files.js";
import { withDefaultHeap } from "../../system/heap.js";
import { ancestry } from "../../system/process/processes.js";
import { isBeingDeleted } from "../../workspace/deletion.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import { gateFile } from "../build-dir/layout.js";
import { isAdopted, isUnconfigured } from "../build-dir/ledger.js";
import { BuildCommands } from "../commands/build-commands.js";
import { leftoverOutputs } from "../commands/leftover-outputs.js";
import { updateLedger } from "../configure/current-ledger.js";
import { type ConfigureEnv, configureEnvOf } from "../configure/inputs/configure-env.js";
import { latestResult, readRecord } from "../configure/last-configure.js";
import { describeLeftovers, findLeftovers } from "../configure/leftovers/remove-leftovers.js";
import { forgetRerun } from "../configure/rerun-result.js";
import { compare } from "../configure/staleness.js";
import { removeFastCheck } from "../gate/fast-check-script.js";
import { installGate } from "../gate/install-gate.js";
import { runConfigureJob } from "./configure-job.js";
import { configureVariables } from "./configure-variables.js";
import { type Decision, decide } from "./decide.js";
import { type Inspection, inspect, mayBeInDeletion, otherBuild } from "./inspect.js";
import { openGate } from "./open-gate.js";
import { tidy } from "./tidy.js";

interface Directory {
  folder: string;
  title: string;
  warn(message: string): void;
}

/** The folders that each request has configured. `sync --fresh` forces one configure, though it plans again after it. */
const configuredBy = new WeakMap<object, Set<string>>();

/**
 * Ninja asks again after each configure. So one that is cut short every time, or that Ninja follows with a rerun of its
 * own, is tried once for each Ninja.
 */
const CONFIGURED_FOR = "configured-for";

function ninjaOf({ pid }: Policy): string | null {
  const ninja = pid === null ? undefined : ancestry(pid).find(({ name }) => /ninja|samu/.test(name));
  return ninja ? `${ninja.pid}:${ninja.startTicks}` : null;
}

/** Whether the configure that the daemon began after this inspection is the one that a build in `callerEnv` needs now. */
async function wouldServe(
  directory: Inspection,
  context: RuleContext,
  callerEnv: Environment,
): Promise<boolean> {
  const { ledger, record, comparison } = directory;
  const result = latestResult(record);
  const fromFiles = filterEnvironment(context.env, (name) => valueIn(context.callerEnv, name) === null);
  const configureEnv = configureEnvOf(ledger, { ...context, callerEnv, env: { ...fromFiles, ...callerEnv } });
  if (!result || !comparison) {
    const names = configureVariables(context.workspace, ledger.folder).map(({ name }) => name);
    const values = ({ effective }: ConfigureEnv): Values =>
      valuesOf(effective, track([...names, "PATH"], []));
    return differingValues(values(configureEnv), values(directory.configureEnv)).length === 0;
  }
  const now = await compare(context.workspace, ledger, configureEnv, result, context.policy);
  return now.digest === comparison.digest;
}

/** Makes the writes that need no job. Returns a reason if the configure has to wait after all. */
function apply(
  { folder, title, warn }: Directory,
  inspection: Inspection,
  decision: Decision,
  context: RuleContext,
): string | null {
  const { workspace } = context;
  // A deletion may have begun, or ended, during the inspection. The directory must not come back.
  if (mayBeInDeletion(folder, context)) return "it is being deleted";
  const ledger = updateLedger(workspace, folder, warn);
  if (!ledger && !isUnconfigured(inspection.ledger)) return "it is being deleted";
  readRecord(folder, repairing(warn));
  if (isAdopted(inspection.ledger)) installGate(folder, workspace.root);
  if (decision.state === "upToDate") {
    if (!inspection.rerunFault) forgetRerun(folder);
    const reason = tidy(inspection, title, context);
    if (reason) return reason;
    const notice = decision.ignored && `${title}: pinned, so not reconfiguring, though ${decision.ignored}`;
    openGate(inspection, notice, context);
  }
  if (decision.state !== "stale") return null;
  // The fast check goes first, so that a build which starts after the search for running ones has to ask.
  removeFastCheck(folder);
  return otherBuild(folder, context);
}

export async function planConfigure(directory: Directory, context: RuleContext): Promise<Plan> {
  const { folder, title } = directory;
  const { policy } = context;
  const inspection = await inspect(folder, context);
  if (inspection.state !== "inspected") return inspection;
  const isFirst = !configuredBy.get(policy)?.has(folder);
  const forced = policy.forced && isFirst;
  const isCutShort = inspection.record.good?.observations.isCutShort ?? false;
  const isUntried = (): boolean => (readText(gateFile(folder, CONFIGURED_FOR)) ?? "") !== ninjaOf(policy);
  const repeatsCutShort = isCutShort && isFirst && !policy.worksAhead && isUntried();
  const rerunFault = inspection.rerunFault && isUntried() ? inspection.rerunFault : null;
  const decision = decide({ ...inspection, forced, repeatsCutShort, rerunFault });
  // A configure writes all over the directory. The gate's own folder is left out, since each request changes it.
  // The daemon does not repeat a configure that has failed, so it then need not wait to find out.
  const mayRun = decision.state === "stale" && decision.fingerprint !== inspection.record.failed?.fingerprint;
  if (mayRun && policy.worksAhead && (await isBeingDeleted(folder, GATE_FOLDER)))
    return { state: "waiting", reason: "it is being deleted" };
  const plan = {
    apply: () => withDefaultHeap(async () => apply(directory, inspection, decision, context)),
    removals(): string | null {
      const { ledger, record } = inspection;
      if (!record.good || !context.config.removeLeftovers) return null;
      const commands = new BuildCommands(context.workspace, ledger, context.config).peekAtLogs();
      const files = findLeftovers(ledger, record.good.observations, leftoverOutputs(commands));
      return files.length > 0 ? describeLeftovers(folder, files, Infinity) : null;
    },
  };
  if (decision.state !== "stale") return { ...decision, ...plan };
  return {
    ...decision,
    ...plan,
    serves: (callerEnv) => wouldServe(inspection, context, callerEnv),
    run(job) {
      configuredBy.set(policy, (configuredBy.get(policy) ?? new Set()).add(folder));
      if (statOf(gateFile(folder))) writeIfChanged(gateFile(folder, CONFIGURED_FOR), ninjaOf(policy) ?? "");
      const { ledger, record } = inspection;
      return runConfigureJob(
        { ledger, record, forced, fingerprint: decision.fingerprint, cause: decision.cause, title },
        context,
        job,
      );
    },
  };
}
