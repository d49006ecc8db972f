// The rule that keeps a build directory equal to a fresh configure.

import path from "node:path";
import { lacksNinjaManifest } from "../../cmake/build-dir/layout.js";
import { runningBuild } from "../../cmake/build-dir/running-builds.js";
import { latestAttempt, readRecord } from "../../cmake/configure/last-configure.js";
import type { Attempt } from "../../cmake/configure/staleness.js";
import { compare, watchedFiles } from "../../cmake/configure/staleness.js";
import { findPreset, presetReads, readPresets } from "../../cmake/formats/presets.js";
import { removeFastCheck, writeFastCheck } from "../../cmake/gate/fast-check-script.js";
import { filesTest } from "../../cmake/gate/files-test.js";
import { gateOwner, installGate } from "../../cmake/gate/install-gate.js";
import { configureEnvOf, trackedBy } from "../../cmake/inputs/configure-env.js";
import type { Change } from "../../cmake/inputs/configure-inputs.js";
import { maskedVariables } from "../../cmake/inputs/env-overrides.js";
import { SELF_CHANGING } from "../../cmake/inputs/input-files.js";
import { isBeingConfigured } from "../../cmake/ledger/cache-edits.js";
import { clearedLedger, currentLedger } from "../../cmake/ledger/current-ledger.js";
import { type Ledger, readLedger } from "../../cmake/ledger/ledger.js";
import { untracedReads } from "../../cmake/trace/implicit-env-reads.js";
import { namesReadIn } from "../../cmake/trace/observations.js";
import type { Context, Plan, Rule, Variable } from "../../engine/rule.js";
import { usageError } from "../../system/failure.js";
import { realPath, stampOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { adoptedFolders, saveAdoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import type { Declarations, RuleKind } from "../rule-kind.js";
import { runConfigureJob } from "./configure-job.js";

const MOST_CAUSES = 3;

function variablesOf(workspace: Workspace, folder: string, attempt: Attempt | null): Variable[] {
  const ledger = readLedger(folder);
  const readers = new Map(Object.entries(attempt?.observations.variables ?? {}));
  const add = (name: string, reader: string): unknown => readers.set(name, readers.get(name) ?? [reader]);
  for (const [name, reader] of untracedReads()) add(name, reader);
  // An edit may read a new variable, whose value in the daemon's own environment must not reach the configure.
  const edited = attempt
    ? Object.entries(attempt.sources).flatMap(([file, { stamp, races }]) =>
        stampOf(file) === stamp && races === 0 ? [] : [file],
      )
    : [path.join(ledger?.sourceDir ?? workspace.root, "CMakeLists.txt")];
  for (const file of edited.filter((name) => /(CMakeLists\.txt|\.cmake)$/.test(name))) {
    for (const name of namesReadIn([file])) add(name, file);
  }
  for (const name of ledger ? maskedVariables(ledger) : []) add(name, "CMake");
  if (!attempt) for (const name of ["CC", "CXX", "CFLAGS", "CXXFLAGS", "LDFLAGS"]) add(name, "CMake");
  if (ledger?.preset) {
    const preset = findPreset(ledger.sourceDir, ledger.preset, {});
    for (const [name, reader] of presetReads(preset, readPresets(ledger.sourceDir, {}).files))
      add(name, reader);
  }
  const shown = (reader: string): string => (path.isAbsolute(reader) ? shownPath(workspace, reader) : reader);
  return [...readers].map(([name, places]) => ({ name, readers: places.map(shown) }));
}

function causeOf(changes: readonly Change[]): string {
  const texts = [
    ...new Map(changes.map(({ name, text }) => [path.isAbsolute(name) ? name : text, text])).values(),
  ];
  const omitted = texts.splice(MOST_CAUSES).length;
  return texts.join(", ") + (omitted > 0 ? `, and ${omitted} more` : "");
}

function reasonOf(
  ledger: Ledger,
  changes: readonly Change[],
  failed: boolean,
  gateRenewed: boolean,
): string | null {
  if (ledger.stage !== "adopted") return "its options are not known yet";
  if (changes.length > 0) return causeOf(changes);
  if (ledger.unclassifiedEntries.length > 0) return "its cache was edited";
  if (ledger.pendingOptions.length > 0) return "options were given";
  if (failed) return "the last configure failed";
  return ledger.freshConfigureReason ?? (gateRenewed ? "its gate was renewed" : null);
}

/** Other askers than builds have no pid of their own; but a client with no daemon may run below a make. */
export function requesterPid({ requester }: Context): number | null {
  return requester.kind === "build" ? requester.pid : requester.kind === "user" ? process.pid : null;
}

/** Lets builds pass without asking. Not if unstale.toml has rules: only the engine knows whether they are fresh. */
function enableFastCheck(folder: string, context: Context, open: () => void): void {
  const { config, settingsStamps } = context;
  const hasRules = config.hashes.length + config.tasks.length + config.mirrors.length > 0;
  const overtaken = !settingsStamps || [...settingsStamps].some(([file, stamp]) => stampOf(file) !== stamp);
  if (hasRules || overtaken) removeFastCheck(folder);
  else open();
}

/** `sync --fresh` asks for one fresh configure, though the rule is planned again after it. */
const refreshed = new WeakMap<object, Set<string>>();

async function plan(
  folder: string,
  title: string,
  warn: (message: string) => void,
  context: Context,
): Promise<Plan> {
  const { workspace, requester, settingsStamps } = context;
  const stored = readLedger(folder, repairing(warn));
  const record = readRecord(folder, repairing(warn));
  const attempt = latestAttempt(record);
  const files = filesTest([
    ...watchedFiles(folder, attempt, context.env),
    ...(settingsStamps?.keys() ?? []),
    workspace.snapshotFile,
  ]);
  const worker = (): string | null =>
    runningBuild(folder, stored?.sourceDir ?? workspace.root, requesterPid(context));

  // ccmake may stay open for hours, and does not hold up a build.
  const configuring = stored !== null && isBeingConfigured(stored);
  if (configuring && requester.kind === "daemon")
    return { state: "waiting", reason: "a configure is running there" };
  const busy = configuring || stored?.stage !== "adopted" ? worker() : null;
  if (busy) return { state: "waiting", reason: busy };

  const cleared = requester.kind === "build" && stored ? clearedLedger(stored) : null;
  const ledger = currentLedger(workspace, folder, warn) ?? cleared;
  if (!ledger) return { state: "dormant", reason: "it has no CMakeCache.txt" };
  const gateRenewed = ledger.stage === "adopted" && installGate(folder, workspace.root);

  const configureEnv = configureEnvOf(ledger, context);
  const now = attempt && (await compare(workspace, ledger, configureEnv, attempt));
  const changes = now?.changes ?? [];
  const afresh = requester.kind === "user" && requester.afresh && !refreshed.get(requester)?.has(folder);
  const reason = reasonOf(ledger, changes, record.failed !== null, gateRenewed && attempt !== null);
  // Not between builds, when it may be the first file of a directory that is being deleted.
  const lost =
    requester.kind === "user" && lacksNinjaManifest(folder, ledger.generator)
      ? "its build.ninja is gone"
      : null;
  const cause = reason ?? (!attempt ? "it is new" : afresh ? "a fresh configure was asked for" : lost);
  if (cause === null) {
    const tracked = trackedBy(attempt?.observations ?? null, configureEnv);
    enableFastCheck(folder, context, () => writeFastCheck(folder, tracked, context.callerEnv, files));
    return { state: "fresh" };
  }

  const selfModifying =
    changes.length > 0 && changes.every(({ name }) => (attempt?.sources[name]?.races ?? 0) >= SELF_CHANGING);
  if (selfModifying && requester.kind === "daemon") return { state: "dormant", reason: cause };
  // In this order: a build that starts after we have looked for builds finds the gate closed.
  removeFastCheck(folder);
  const other = worker();
  if (other) return { state: "waiting", reason: other };

  const inputs =
    ledger.stage === "found"
      ? [ledger.lastCacheText, ledger.pendingOptions]
      : [ledger.choices, ledger.unclassifiedEntries];
  const sameAsFailed = record.failed && changes.length === 0 && ledger.stage !== "found";
  const inputsDigest = sameAsFailed
    ? (record.failed?.fingerprint ?? "")
    : fingerprint([inputs, ledger.stage === "found" ? null : now]);
  return {
    state: "stale",
    cause,
    verb:
      ledger.stage !== "adopted" ? "adopting" : ledger.lastCacheText === "" ? "configuring" : "reconfiguring",
    fingerprint: inputsDigest,
    recheck: !selfModifying,
    async run(job) {
      refreshed.set(requester, (refreshed.get(requester) ?? new Set()).add(folder));
      await runConfigureJob(
        { ledger, record, afresh, fingerprint: inputsDigest, title, worker },
        context,
        job,
      );
    },
  };
}

function configureRule(folder: string, { workspace, warn }: Declarations): Rule {
  const title = shownPath(workspace, folder);
  const attempt = latestAttempt(readRecord(folder));
  return {
    id: `configure:${folder}`,
    kind: "configure",
    title,
    inputs: { files: watchedFiles(folder, attempt, {}), trees: [] },
    outputs: [],
    get variables() {
      return variablesOf(workspace, folder, attempt);
    },
    background: true,
    plan: (context) => plan(folder, title, warn, context),
  };
}

/** The folder that a gate asks about. Its gate is proof of adoption, even if our list was lost. */
export function gatedFolder(
  [place]: readonly string[],
  { workspace, buildDirs }: Declarations,
): string | null {
  if (place === undefined) throw usageError("the gate named no build directory", "run `unstale start` again");
  const folder = realPath(place);
  if (buildDirs.includes(folder)) return folder;
  if (gateOwner(folder) !== workspace.root) return null;
  saveAdoptedFolders(workspace, [...(adoptedFolders(workspace) ?? []), folder]);
  return folder;
}

export const GATE: RuleKind = {
  name: "gate",
  rules: (declarations) => declarations.buildDirs.map((folder) => configureRule(folder, declarations)),
  step(words, declarations) {
    const folder = gatedFolder(words, declarations);
    return { rules: folder === null ? [] : [configureRule(folder, declarations)] };
  },
};
