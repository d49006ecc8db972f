// What a configure depended on, and how the present differs from that.

import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { preloadFile } from "../build-dir/layout.js";
import { cacheFile } from "../formats/cmake-cache.js";
import type { ConfigureEnv } from "../inputs/configure-env.js";
import {
  type Change,
  type ConfigureInputs,
  collectConfigureInputs,
  inputChanges,
} from "../inputs/configure-inputs.js";
import {
  changedSources,
  newSources,
  recordSources,
  replyFiles,
  rescanSources,
  type Sources,
  sourceFiles,
} from "../inputs/input-files.js";
import { toolsOf } from "../inputs/toolchain.js";
import type { Ledger } from "../ledger/ledger.js";
import type { Observations } from "../trace/observations.js";

export interface Attempt {
  observations: Observations;
  inputs: ConfigureInputs;
  sources: Sources;
}

/** Looks at the inputs just before a configure, so that a change during it is not taken for seen. */
export interface AttemptStart {
  recorded: Sources;
  atStart: Sources;
  startedNs: bigint;
  /** Files that only a second run reads. Left out, they would count as new after each of Ninja's reruns. */
  unrecorded: string[];
}

export async function beginAttempt(
  last: Attempt | null,
  changes: readonly Change[],
  startedNs: bigint,
): Promise<AttemptStart> {
  const recorded = last?.sources ?? {};
  const unrecorded = changes.flatMap(({ kind, name }) => (kind === "file" && !recorded[name] ? [name] : []));
  return { recorded, atStart: await rescanSources(recorded), startedNs, unrecorded };
}

export async function finishAttempt(
  start: AttemptStart,
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  observations: Observations,
): Promise<Attempt> {
  const files = [...sourceFiles(ledger, observations), ...start.unrecorded];
  return {
    observations,
    inputs: collectConfigureInputs(ledger, configureEnv, { observations, tools: toolsOf(ledger) }),
    sources: await recordSources(ledger, files, { ...start, renewed: observations.filesRenewed }),
  };
}

export interface Comparison {
  inputs: ConfigureInputs;
  sources: Sources;
  changes: Change[];
}

export async function compare(
  workspace: Workspace,
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  attempt: Attempt,
): Promise<Comparison> {
  const { observations } = attempt;
  const inputs = collectConfigureInputs(ledger, configureEnv, {
    observations,
    tools: Object.keys(attempt.inputs.tools),
  });
  const sources = await rescanSources(attempt.sources);
  const files = [
    ...changedSources(ledger.folder, attempt.sources, sources),
    ...newSources(ledger, observations, sources),
  ].map((file): Change => ({ kind: "file", name: file, text: `${shownPath(workspace, file)} changed` }));
  return { inputs, sources, changes: [...inputChanges(attempt.inputs, inputs), ...files] };
}

/** Every file whose change could make `compare` or `currentLedger` answer otherwise. */
export function watchedFiles(folder: string, attempt: Attempt | null, env: Environment): string[] {
  return [
    cacheFile(folder),
    preloadFile(folder),
    ...replyFiles(folder),
    ...Object.keys(attempt?.sources ?? {}),
    ...Object.keys(attempt?.inputs.tools ?? {}),
    ...searchFolders(valueIn(env, "PATH")),
  ];
}
