// The environment that belongs to one build directory.

import type { Config } from "../../../config/config-types.js";
import type { EnvScope, SavedEnv, SavedValues } from "../../../env/saved-env.js";
import { environmentIn, NO_SAVED_ENV, readSavedEnv, savedValuesOf } from "../../../env/saved-env.js";
import { Snapshot } from "../../../env/snapshot.js";
import { textsOf, withoutValues } from "../../../env/stored-value.js";
import { track } from "../../../env/tracked-variables.js";
import type { Environment } from "../../../system/environment.js";
import { filterEnvironment, valueIn } from "../../../system/environment.js";
import { statOf } from "../../../system/files.js";
import { isBuiltinVariable } from "../../../system/known-variables.js";
import type { Workspace } from "../../../workspace/paths.js";
import { hasJob, isAdopted, type Ledger } from "../../build-dir/ledger.js";
import { applyEvents, readLedger, Store } from "../../build-dir/store.js";
import { cacheFile } from "../../formats/cmake-cache.js";
import { beforePreset, findPreset, presetEnvironment, presetVariables } from "../../formats/presets.js";
import { wasConfiguredWithoutGate } from "../current-ledger.js";
import { cachedSecrets, withDefaults } from "../inputs/configure-env.js";
import { earlierConfigure, latestResult, readRecord } from "../last-configure.js";
import { foundThrough } from "../recorded-disk.js";
import { selectsOtherToolchain, selectsToolchain } from "./toolchain-variables.js";

function directoryEnvFile(folder: string): string {
  return new Store(folder).path("environment");
}

export function saveDirectoryEnv(folder: string, saved: SavedEnv): void {
  new Store(folder).save("environment", saved);
}

/**
 * Derives the saved environment from the record of the last configure. The file is missing just after adoption
 * and in a directory of the first release, and it may be damaged.
 */
function savedEnvOfRecord(workspace: Workspace, folder: string): SavedEnv {
  const inputs = (readRecord(folder).good ?? earlierConfigure(folder))?.inputs;
  if (!inputs) return NO_SAVED_ENV;
  const searchPath = savedValuesOf(new Snapshot(workspace).read() ?? {}, [], () => false).values;
  const { names } = inputs;
  const recorded = { names, values: { ...searchPath, ...inputs.values } };
  // The record holds what the project saw. A preset's part of that must go when the preset drops it.
  const given = savedValuesOf(withoutPreset(readLedger(folder), environmentIn(recorded)), names, () => true);
  const secrets = Object.entries(recorded.values).filter(([, { text }]) => text === null);
  const values = { names, values: { ...given.values, ...Object.fromEntries(secrets) } };
  return { ...NO_SAVED_ENV, base: values, lastRequest: values, lastBuild: values };
}

export function savedEnvOf(workspace: Workspace, folder: string): SavedEnv {
  return readSavedEnv(directoryEnvFile(folder)) ?? savedEnvOfRecord(workspace, folder);
}

export function isPinned(folder: string): boolean {
  return readSavedEnv(directoryEnvFile(folder))?.pinned ?? false;
}

/** The tracked variables and PATH of the last request for the directory, without secrets. Null if unknown. */
export function lastRequestEnvOf(folder: string): Environment | null {
  const saved = readSavedEnv(directoryEnvFile(folder))?.lastRequest;
  return saved ? environmentIn(saved) : null;
}

/** The names of the cache entries that the directory's preset gives. */
export function presetEntryNames(ledger: Ledger): string[] {
  const env = lastRequestEnvOf(ledger.folder) ?? {};
  return [...presetVariables(findPreset(ledger, env), env).keys()];
}

/** Removes the variables that the preset sets. Where it extends one, as "-g $penv{CFLAGS}" does, removes the "-g ". */
export function withoutPreset(ledger: Ledger | null, env: Environment): Environment {
  const preset = ledger && findPreset(ledger, env);
  const before = beforePreset(preset, env);
  const added = presetEnvironment(preset, before);
  return filterEnvironment(before, (name) => valueIn(added, name) !== before[name]);
}

/** `names` are the variables that the directory's rules read. */
export function directoryScope(
  workspace: Workspace,
  folder: string,
  names: readonly string[],
  config: Config,
): EnvScope {
  const ledger = readLedger(folder);
  const result = latestResult(readRecord(folder));
  const observations = result?.observations ?? null;
  const saved = savedEnvOf(workspace, folder);
  // Without a record, as after an upgrade, only the saved environment tells which variables the project reads.
  const savedNames = result ? [] : (saved.lastRequest?.names ?? []);
  const tracked = track([...names, ...savedNames, ...config.env.track], config.env.ignore);
  const isIgnored = track(config.env.ignore, []).has;
  return {
    file: directoryEnvFile(folder),
    saved,
    isNew:
      ledger?.folder !== folder ||
      !isAdopted(ledger) ||
      !statOf(cacheFile(folder)) ||
      wasConfiguredWithoutGate(folder),
    canSave: ledger?.folder === folder,
    tracked,
    ignored: Object.keys(observations?.variables ?? {}).filter((name) => name !== "PATH" && isIgnored(name)),
    isBuiltin: isBuiltinVariable,
    selectsToolchain: (name, value) => selectsToolchain(name, value, observations),
    selectsOtherToolchain: (requested, earlier) =>
      ledger !== null &&
      selectsOtherToolchain(
        ledger,
        withoutPreset(ledger, requested),
        withDefaults(textsOf(ledger.defaults), earlier),
      ),
    cachedSecrets: (values) => (ledger ? cachedSecrets(ledger, values) : {}),
    withoutPreset: (env) => withoutPreset(ledger, env),
    foundThrough: (searchPath) => (result ? foundThrough(result, searchPath) : []),
  };
}

/**
 * Adoption may find that a directory needs a toolchain variable which the shell lacks, such as CC, and stores it
 * as a default. A default outlasts a `sync`, but the toolchain must not. So `sync` first moves such defaults into
 * the base, which it replaces only if its configure succeeds.
 */
export function moveDefaultsToBase(workspace: Workspace, folder: string): void {
  const ledger = readLedger(folder);
  const saved = savedEnvOf(workspace, folder);
  const { base } = saved;
  if (!ledger || !isAdopted(ledger) || hasJob(ledger) || !base || saved.pinned) return;
  const observations = latestResult(readRecord(folder))?.observations ?? null;
  const moves = (name: string): boolean =>
    name === "PATH" || selectsToolchain(name, ledger.defaults[name]?.text ?? null, observations);
  const moved = filterEnvironment(textsOf(ledger.defaults), moves);
  if (Object.keys(moved).length === 0) return;
  const merged = (values: SavedValues | null): SavedValues | null => {
    const added = savedValuesOf(withDefaults(moved, environmentIn(values)), [], moves).values;
    return (
      values && { ...values, values: { ...added, ...values.values, ...(added.PATH && { PATH: added.PATH }) } }
    );
  };
  saveDirectoryEnv(folder, {
    ...saved,
    base: merged(base),
    lastRequest: merged(saved.lastRequest),
    lastBuild: merged(saved.lastBuild),
  });
  applyEvents(ledger, {
    kind: "defaultsChanged",
    defaults: withoutValues(ledger.defaults, Object.keys(moved)),
  });
}
