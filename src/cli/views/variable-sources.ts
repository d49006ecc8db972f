// The tracked variables as `env` and `why` show them: who reads each, and where its value comes from.

import path from "node:path";
import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { directoryScope } from "../../cmake/configure/environment/directory-env.js";
import { configureLayers } from "../../cmake/configure/inputs/configure-env.js";
import { modulesFolderOf } from "../../cmake/reads/file-origin.js";
import type { Rule } from "../../engine/rule.js";
import { type Candidate, chooseValues, type Layer, type Origin } from "../../env/choose-values.js";
import { namedLayer, savedLayer } from "../../env/resolve-env.js";
import { type EnvScope, followsSnapshot } from "../../env/saved-env.js";
import { isPattern, track } from "../../env/tracked-variables.js";
import { workspaceScope } from "../../session/request-env.js";
import { standingRules } from "../../session/select-rules.js";
import { filterEnvironment, valueIn } from "../../system/environment.js";
import { toFailure } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { HIDDEN } from "../../system/text/secret.js";
import { CONFIG_FILE, shownPath, type Workspace } from "../../workspace/paths.js";
import { shown, type WorkspaceValues } from "./stored-values.js";

export interface Reader {
  /** "file:line", a file, or a word such as "pkg-config". */
  place: string;
  by: "project" | "module" | "tool";
}

export interface ValueOrigin {
  origin: Origin;
  value: string;
  /** The directory in which the value applies. Null if it is not that of one directory. */
  ledger: Ledger | null;
  /** The env file, if the value comes from one. */
  file: string | null;
}

export interface TrackedVariable {
  name: string;
  /** The project's own readers come first. */
  readers: Reader[];
  /** The value with the highest precedence comes first. The list is empty if the variable is unset. */
  origins: ValueOrigin[];
}

const READER_ORDER: readonly Reader["by"][] = ["project", "module", "tool"];
/** The values of several directories are listed together, in this order. */
const ORIGIN_ORDER: readonly Origin[] = ["preset", "last request", "snapshot", "base", "default", "env file"];

export function rulesOf(workspace: Workspace, { config, ledgers }: WorkspaceValues): Rule[] {
  const buildDirs = ledgers.map(({ folder }) => folder);
  return standingRules({ workspace, config, buildDirs, warn: () => {} }).rules;
}

function readerAt(workspace: Workspace, place: string): Reader {
  const file = path.resolve(workspace.root, place);
  const modules = modulesFolderOf(file);
  if (modules !== null) return { place: path.relative(modules, file), by: "module" };
  // A tool is named by a plain word, such as "gcc". So is a script like ./probe, but that is a file.
  return { place, by: /[.:/]/.test(place) || statOf(file)?.isFile() ? "project" : "tool" };
}

/**
 * The values that the daemon would use now: the snapshot's if it is newer than the last request, or else that
 * request's. Where the two agree, the snapshot is named as the origin.
 */
function currentLayers({ saved }: EnvScope, { snapshot, snapshotVersion }: WorkspaceValues): Layer[] {
  if (!saved.lastRequest || (followsSnapshot(saved, snapshotVersion) && !saved.pinned))
    return [{ origin: "snapshot", values: snapshot }];
  const last = savedLayer("last request", saved.lastRequest, [snapshot], () => true);
  const agrees = (name: string): boolean => valueIn(last.values, name) === valueIn(snapshot, name);
  return [
    { ...last, values: filterEnvironment(last.values, (name) => !agrees(name)) },
    { origin: "snapshot", values: filterEnvironment(snapshot, agrees) },
  ];
}

/** The layers of one build directory or, for null, of the rules of unstale.toml. */
function layersOf(workspace: Workspace, values: WorkspaceValues, ledger: Ledger | null): Layer[] {
  const { config, envFiles, failures } = values;
  const files = envFiles.map((envFile): Layer => ({ origin: "env file", ...envFile }));
  if (!ledger) {
    const scope = workspaceScope(workspace, [], config);
    const isUnused = !scope.saved.lastRequest && values.ledgers.length > 0;
    return isUnused ? [] : [...currentLayers(scope, values), ...files];
  }
  const scope = directoryScope(workspace, ledger.folder, [], config);
  const chosen = [...currentLayers(scope, values), namedLayer("toolchain of base", scope, {}, [])];
  try {
    return configureLayers(ledger, chosen, files).layers;
  } catch (error) {
    failures.push(toFailure(error));
    return configureLayers({ ...ledger, preset: null }, chosen, files).layers;
  }
}

/** Every value that each variable has in some scope. The snapshot and the env files are listed once. */
function originsByName(workspace: Workspace, values: WorkspaceValues): Map<string, ValueOrigin[]> {
  const all = new Map<string, ValueOrigin[]>();
  const add = (name: string, { value, layer }: Candidate, ledger: Ledger | null): void => {
    const [origin, file] = [layer.origin, layer.file ?? null];
    const origins = all.get(name) ?? [];
    const isShared = origin === "snapshot" || origin === "env file";
    if (isShared && origins.some((other) => other.origin === origin && other.file === file)) return;
    origins.push({ origin, value: value ?? HIDDEN, ledger: isShared ? null : ledger, file });
    origins.sort((left, right) => ORIGIN_ORDER.indexOf(left.origin) - ORIGIN_ORDER.indexOf(right.origin));
    all.set(name, origins);
  };
  for (const ledger of [...values.ledgers, null]) {
    for (const [name, candidates] of chooseValues(layersOf(workspace, values, ledger)))
      for (const candidate of candidates) add(name, candidate, ledger);
  }
  return all;
}

/**
 * Returns the variables sorted by name. A pattern is listed, and so is each variable that matches it and has
 * a value.
 */
export function trackedVariables(
  workspace: Workspace,
  values: WorkspaceValues,
  more: string[] = [],
): TrackedVariable[] {
  const { track: listed, ignore } = values.config.env;
  const reads = [
    ...rulesOf(workspace, values).flatMap((rule) => rule.variables),
    ...listed.map((name) => ({ name, readers: [`${CONFIG_FILE}, [env] track`] })),
  ].map(({ name, readers }) => ({ name, readers, matches: track([name], []).has }));
  const tracked = track(
    reads.map(({ name }) => name),
    ignore,
  );
  const origins = originsByName(workspace, values);
  const matched = [...origins.keys(), ...more].filter(tracked.has);
  return [...new Set([...tracked.names, ...matched])].sort().map((name) => {
    const matching = reads.filter((read) => read.name === name || (!isPattern(name) && read.matches(name)));
    const readers = [...new Set(matching.flatMap((read) => read.readers))]
      .map((place) => readerAt(workspace, place))
      .sort((left, right) => READER_ORDER.indexOf(left.by) - READER_ORDER.indexOf(right.by));
    return { name, readers, origins: origins.get(name) ?? [] };
  });
}

export function describeOrigin(
  workspace: Workspace,
  name: string,
  { origin, value, ledger, file }: ValueOrigin,
): string {
  const text = `${shown(name, value)}${ledger ? ` in ${shownPath(workspace, ledger.folder)}` : ""}`;
  if (file !== null) return `${text} when unset, from ${shownPath(workspace, file)}`;
  switch (origin) {
    case "preset":
      return `${text}, from the preset ${ledger?.preset}`;
    case "snapshot":
      return `${text}, from the snapshot`;
    case "base":
      return `${text} when unset, from its base`;
    case "default":
      return `${text} when unset, kept from a configure by hand`;
    default:
      return `${text}, as of the last build or command`;
  }
}

/** The command that drops the value, if it is one that a directory keeps. */
export function dropCommands(
  values: WorkspaceValues,
  name: string,
  { origin, ledger }: ValueOrigin,
): string[] {
  return ledger && (origin === "default" || origin === "base") ? [resetCommand(values, ledger, name)] : [];
}

/** The command that drops a choice or a default, as it must be typed in the current folder. */
export function resetCommand({ ledgers }: WorkspaceValues, { folder }: Ledger, name: string): string {
  const place = ledgers.length > 1 ? `-C ${quoteShell(path.relative(".", folder) || ".")} ` : "";
  return `unstale ${place}vars reset ${quoteShell(name)}`;
}
