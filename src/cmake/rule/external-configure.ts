// A configure that is not ours announces itself before it reads the project: one by hand, or CMake's own
// regeneration. Its options go into the ledger, and it learns the variables that the directory supplies.

import type { Declarations, RuleContext, Step } from "../../engine/rule.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { jobError, throwIfBug } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { environmentOf } from "../../system/process/processes.js";
import { quoteCMake } from "../../system/text/quote.js";
import { shownPath } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import { callingCMake, optionsGiven } from "../build-dir/invocation.js";
import { gateFile } from "../build-dir/layout.js";
import {
  announcedCMake,
  blankLedger,
  type DirEvent,
  isFound,
  type Ledger,
  next,
} from "../build-dir/ledger.js";
import { applyEvents, readLedger } from "../build-dir/store.js";
import { readLogsBeforeConfigure } from "../commands/build-commands.js";
import { updateLedger } from "../configure/current-ledger.js";
import type { ConfigureEnv } from "../configure/inputs/configure-env.js";
import { configureEnvOf } from "../configure/inputs/configure-env.js";
import { readRecord } from "../configure/last-configure.js";
import { appendedFiles } from "../configure/leftovers/written-files.js";
import { beforeConfigure } from "../configure/objects/last-build.js";
import type { ConfigureResult } from "../configure/recorded-disk.js";
import { beforeRerun } from "../configure/rerun-result.js";
import { compare } from "../configure/staleness.js";
import { saveAppendedFiles } from "../configure/undo.js";
import { cached, parseCache } from "../formats/cmake-cache.js";
import { definitions, multilineDefinitions } from "../formats/user-options.js";
import { prefixRerunRuleWhenWritten } from "../gate/build-file-lines.js";
import { futureInputs } from "../gate/future-inputs.js";
import { chooseIncludeVariable } from "../gate/project-include-variable.js";
import { beforeConfigureStep, codeForNewSource } from "../gate/superbuild/configure-step.js";
import { environmentOfStep, gatedFolder } from "./configure-rule.js";
import { followedChanges } from "./decide.js";
import { keepOneOffValues } from "./one-off-values.js";
import { contextFor } from "./superbuild-rule.js";

/** Whether this configure may leave something in the cache that a fresh one would not. */
async function differsFromRecord(
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  good: ConfigureResult,
  context: RuleContext,
): Promise<boolean> {
  const { changes } = await compare(context.workspace, ledger, configureEnv, good, context.policy);
  return followedChanges(changes, context.environment).length > 0;
}

/** CMake code that turns the configure's own environment into the directory's. */
function environmentCode(requested: Environment, effective: Environment): string[] {
  return Object.keys({ ...requested, ...effective })
    .filter((name) => valueIn(requested, name) !== valueIn(effective, name) && /^\w+$/.test(name))
    .map((name) => {
      const value = valueIn(effective, name);
      return value === null ? `unset(ENV{${name}})\n` : `set(ENV{${name}} ${quoteCMake(value)})\n`;
    });
}

/** Given another compiler, CMake drops the cache and starts again without PreLoad.cmake, and so without the gate. */
function changesCompiler(ledger: Ledger, good: ConfigureResult | null): boolean {
  const cache = parseCache(ledger.lastCacheText);
  return definitions(ledger.userOptions).some(
    ({ name, value }) =>
      /^CMAKE_[A-Za-z]+_COMPILER$/.test(name) &&
      (good ? good.inputs.command[`option ${name}`]?.text !== value : cached(cache, name) !== value),
  );
}

/** Returns CMake code for the configure to run. */
async function announce(
  folder: string,
  outer: RuleContext,
  warn: (message: string) => void,
): Promise<string> {
  const { workspace, policy } = outer;
  if (policy.pid === null) return "";
  const caller = callingCMake(policy.pid, outer.environment.requested);
  if (!caller) return "";
  const { cmake, invocation } = caller;
  const { args } = invocation;
  const stored = readLedger(folder, repairing(warn));
  const current =
    updateLedger(workspace, folder, warn) ??
    (stored ? next(stored, { kind: "cacheDeleted" }) : blankLedger(folder, workspace.root));
  const step = beforeConfigureStep(current, invocation, cmake, outer.environment.requested);
  if (!step && isFound(current)) return "";
  const context = contextFor(folder, outer);

  const events: DirEvent[] = [...(step ? [step] : []), { kind: "handConfigureBegan", cmake }];
  // ccmake announces each of its passes, and a first configure has asked for its gate before. The options count once.
  if (!args.regenerates && announcedCMake(stored)?.pid !== cmake.pid)
    events.push(optionsGiven(args, step?.sourceDir ?? current.sourceDir, outer.environment.requested));
  if (!args.regenerates && !step)
    events.push(keepOneOffValues(events.reduce(next, current), context, shownPath(workspace, folder)));
  const ledger = events.reduce(next, current);
  const configureEnv = configureEnvOf(ledger, context);
  const { good } = readRecord(folder);
  chooseIncludeVariable(ledger, good?.observations);
  const isReload = args.regenerates && (ledger.generator?.includes("Ninja") ?? false);
  const [future] = futureInputs(folder);
  // Ninja had loaded build files that lack our lines. This run would replace ours by such files, again and again.
  if (isReload && future !== undefined && statOf(gateFile(folder, "regenerated"))) {
    const cause = `${shownPath(workspace, future)} is dated in the future`;
    applyEvents(current, { kind: "freshConfigureNeeded", reason: cause });
    throw jobError(`${cause}, so Ninja would rerun CMake without end; build again, which mends that`);
  }
  const differs =
    good !== null &&
    (future !== undefined ||
      (!isReload && appendedFiles(folder).length > 0) ||
      (await differsFromRecord(ledger, configureEnv, good, context)));
  if (differs) events.push({ kind: "freshConfigureNeeded", reason: "it was configured by hand" });
  else if (good) beforeRerun(folder, good);
  readLogsBeforeConfigure(workspace, ledger, context.config);
  beforeConfigure(ledger, good, true);
  if (isReload) saveAppendedFiles(ledger);
  applyEvents(current, ...events);
  if (!args.regenerates) context.environment.accept();
  // If the prefix cannot be written, as in a deleted folder, Ninja only runs CMake once more.
  // The generator of a first configure is not known yet.
  if (!cmake.interactive && (ledger.generator?.includes("Ninja") ?? true))
    prefixRerunRuleWhenWritten(folder, cmake).catch(throwIfBug);

  // The request's PATH has lost the shims, but CMake's own still has them, and could find `make` there.
  const { PATH } = environmentOf(policy.pid) ?? {};
  return [
    ...environmentCode({ ...context.environment.requested, ...(PATH && { PATH }) }, configureEnv.effective),
    ...(step?.isNewSource ? codeForNewSource(invocation) : []),
    ...multilineDefinitions(ledger.userOptions).map(
      ({ name, value }) =>
        `if(DEFINED ${quoteCMake(`CACHE{${name}}`)})\n  set_property(CACHE ${quoteCMake(name)} PROPERTY VALUE ${quoteCMake(value)})\nendif()\n`,
    ),
    ...(changesCompiler(ledger, good) ? ["unset(CMAKE_PLATFORM_INFO_INITIALIZED CACHE)\n"] : []),
  ].join("");
}

export function announcementStep(words: readonly string[], declarations: Declarations): Step {
  const folder = gatedFolder(words, declarations);
  if (folder === null) return { rules: [] };
  const answer = (context: RuleContext): Promise<string> => announce(folder, context, declarations.warn);
  return { rules: [], ...environmentOfStep(folder), answer };
}
