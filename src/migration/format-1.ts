// Converts stored state of format 1, which releases 0.1 and 0.2 wrote, to the present format.
//
// No other file knows format 1. A state file is converted in memory each time it is read, and reaches the disk in
// the present format when it is next written. Every layer reads state, so this file imports only their types.
// Through those, the compiler asks for a step here whenever a stored type changes.

import fs from "node:fs";
import path from "node:path";
import type { Ledger, PendingOptions } from "../cmake/build-dir/ledger.js";
import type { ConfigureRecord } from "../cmake/configure/last-configure.js";
import type { ConfigureResult } from "../cmake/configure/staleness.js";
import type { Parent } from "../cmake/gate/superbuild/inner-dirs.js";
import type { Observations } from "../cmake/reads/observations.js";
import type { Config } from "../config/config-types.js";
import type { LastGoodConfig } from "../config/live-config.js";
import type { StoredHistory } from "../engine/history.js";
import type { SavedEnv, SavedValues } from "../env/saved-env.js";
import type { Values } from "../env/stored-value.js";
import type { HashState } from "../generate/hash-rule.js";
import type { TaskInputs, TaskState } from "../generate/task-staleness.js";
import { remove } from "../system/files.js";
import type { SecretSpan } from "../system/text/secret.js";
import type { StoredDirList } from "../workspace/adopted-dirs.js";

/** `T` as an older release stored it, which may have left out the keys `K`. */
type Lacking<T, K extends keyof T> = Omit<T, K> & Partial<Pick<T, K>>;

type OldValues = Record<string, { seal: string; text: string | null }>;

function values(old: OldValues): Values {
  return Object.fromEntries(
    Object.entries(old).map(([name, { seal, text }]) => [name, { digest: seal, text }]),
  );
}

type AddedOptionKeys = "presetsFile" | "unknownOptions";
type RenamedLedgerKeys = "unclassifiedEntries" | "pendingOptions" | "lastCacheText" | "freshConfigureReason";

interface OldLedger extends Omit<Lacking<Ledger, AddedOptionKeys>, RenamedLedgerKeys> {
  doubts: string[];
  orders: Lacking<PendingOptions, AddedOptionKeys>[];
  baseline: string;
  spoiled: string | null;
  secretSpans?: SecretSpan[];
}

function ledger(old: OldLedger): Ledger & { secretSpans: SecretSpan[] } {
  const { doubts, orders, baseline, spoiled, secretSpans = [], ...kept } = old;
  const added = { presetsFile: null, unknownOptions: [] };
  // A ledger without `presetsFile` has the build directory as a preset's working folder, where it cannot be used.
  const hasWrongFolder = old.presetsFile === undefined && old.preset !== null && old.cwd === old.folder;
  return {
    ...added,
    ...kept,
    cwd: hasWrongFolder ? old.sourceDir : old.cwd,
    unclassifiedEntries: doubts,
    pendingOptions: orders.map((options) => ({ ...added, ...options })),
    lastCacheText: baseline,
    freshConfigureReason: spoiled,
    secretSpans,
  };
}

interface OldConfigure {
  /** `tools` maps CMake and each compiler to its size and time. */
  premises: { names: string[]; values: OldValues; options: OldValues; tools: Record<string, string> };
  observations: Pick<
    Observations,
    "variables" | "entries" | "listfiles" | "indirectFiles" | "mentioned" | "filesWritten"
  > & { readByCommands?: string[]; externalProjects?: Observations["externalProjects"] };
}

/**
 * Keeps the variables, options and compilers that the directory was configured with. Format 1 did not record
 * the files that were read as the observer does. The list stays empty, which causes one configure.
 */
function configure({ premises, observations }: OldConfigure, folder: string): ConfigureResult {
  const { variables, entries, listfiles, indirectFiles, mentioned, filesWritten } = observations;
  return {
    inputs: { names: premises.names, values: values(premises.values), options: values(premises.options) },
    compilers: Object.entries(premises.tools).filter(([tool]) => !/\/cmake\d?$/.test(tool)),
    observations: {
      variables,
      toolVariables: observations.readByCommands ?? [],
      lookups: [],
      entries,
      listfiles,
      indirectFiles,
      mentioned,
      filesWritten,
      filesAmended: [],
      buildOutputs: [],
      targetsLeaveBuildDir: false,
      growsOnRerun: false,
      externalProjects: observations.externalProjects ?? [],
      gitCommands: [],
      unobserved: [],
      fault: null,
    },
    disk: {
      dirs: { sourceDir: folder, buildDir: folder },
      ignored: [],
      followsGit: false,
      files: { files: [], reasons: [] },
      searchPath: [],
      pathEffect: {},
      gitOutputs: [],
    },
  };
}

interface OldRecord {
  good: OldConfigure | null;
  failed: (OldConfigure & { fingerprint: string }) | null;
}

function record({ good, failed }: OldRecord, file: string): ConfigureRecord {
  const folder = path.resolve(file, "../..");
  return {
    good: good && configure(good, folder),
    failed: failed && { ...configure(failed, folder), fingerprint: failed.fingerprint },
  };
}

type OldSavedValues = { names: string[]; values: OldValues } | null;

interface OldSavedEnv extends Omit<Lacking<SavedEnv, "headCommit">, "base" | "lastRequest" | "lastBuild"> {
  base: OldSavedValues;
  own: OldSavedValues;
  built: OldSavedValues;
}

function savedValues(old: OldSavedValues): SavedValues | null {
  return old && { names: old.names, values: values(old.values) };
}

function savedEnv({ base, own, built, headCommit = null, ...kept }: OldSavedEnv): SavedEnv {
  return {
    ...kept,
    base: savedValues(base),
    lastRequest: savedValues(own),
    lastBuild: savedValues(built),
    headCommit,
  };
}

function parent(old: Lacking<Parent, "env" | "unset" | "additions" | "commandFile">): Parent {
  return { env: {}, unset: [], additions: [], commandFile: "", ...old };
}

interface OldHistory extends Omit<Lacking<StoredHistory, "dormant">, "lastFailures"> {
  setbacks: StoredHistory["lastFailures"];
}

function history({ jobs, problems, setbacks, dormant = [] }: OldHistory): StoredHistory {
  return { jobs, problems, lastFailures: setbacks, dormant };
}

function dirList(old: Lacking<StoredDirList, "detached">): StoredDirList {
  return { detached: [], ...old };
}

interface OldConfig
  extends Omit<Lacking<Config, "checkCache" | "followGit" | "removeLeftovers" | "ignorePaths">, "env"> {
  env: Lacking<Config["env"], "secret" | "notSecret">;
}

function lastGoodConfig({ root, config }: { root: string; config: OldConfig }): LastGoodConfig {
  const env = { secret: [], notSecret: [], ...config.env };
  return {
    root,
    config: { checkCache: true, followGit: false, removeLeftovers: true, ignorePaths: [], ...config, env },
  };
}

type OldTaskState = Partial<Pick<TaskState, "code">> &
  (
    | { kind: "begun" }
    | {
        kind: "finished";
        reading: Omit<TaskInputs, "variables"> & { variables: OldValues };
        overlap: { lastWrite: number; repeated: boolean } | null;
      }
  );

function taskState(old: OldTaskState): TaskState {
  // Code that was not recorded differs from any code.
  const { code = { command: "", files: {} } } = old;
  if (old.kind === "begun") return { kind: "begun", code };
  const inputs = { ...old.reading, variables: values(old.reading.variables) };
  return { kind: "finished", inputs, concurrentWrite: old.overlap, code };
}

/** In a build directory, the name of a rule's state file does not tell the kind of rule. */
function ruleState(old: object | string): unknown {
  if (typeof old === "string") return old;
  if ("kind" in old) return taskState(old as OldTaskState);
  if (!("hex" in old && "reading" in old)) return old;
  return { inputKey: `${old.reading}`, hex: `${old.hex}` } satisfies HashState;
}

/** By the end of a file's path. Any other file has the same shape in both formats. */
const CONVERSIONS: [RegExp, (old: never, file: string) => unknown][] = [
  [/\/\.unstale-gate\/ledger$/, ledger],
  [/\/\.unstale-gate\/record$/, record],
  [/\/\.unstale-gate\/parent$/, parent],
  [/\/\.unstale(-gate)?\/environment$/, savedEnv],
  [/\/\.unstale\/history$/, history],
  [/\/\.unstale\/builds$/, dirList],
  [/\/\.unstale\/settings$/, lastGoodConfig],
  [/\/(\.unstale\/rules|unstale-rules)\/.+\.json$/, ruleState],
];

export function fromFormat1(file: string, data: unknown): unknown {
  const [, convert] = CONVERSIONS.find(([pattern]) => pattern.test(file)) ?? [];
  return convert ? convert(data as never, file) : data;
}

/** Converts the plain files of a `.unstale-gate/` folder. Call this before the scripts there are renewed. */
export function migrateGateFiles(gateFolder: string): void {
  // This folder held whole configures, which nothing reads any more.
  remove(path.join(gateFolder, "memory"));
  // `hinge` stays, since the build that renews the scripts may still be running the old preload.cmake.
  const [old, present] = [path.join(gateFolder, "hinge"), path.join(gateFolder, "include-variable")];
  if (fs.existsSync(old) && !fs.existsSync(present)) fs.copyFileSync(old, present);
}
