// The tracked variables as `env` and `why` show them: who reads each, and where its value comes from.

import path from "node:path";
import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { directoryEnvFile } from "../../cmake/configure/environment/directory-env.js";
import { selectsToolchain } from "../../cmake/configure/environment/toolchain-variables.js";
import { latestAttempt, readRecord } from "../../cmake/configure/last-configure.js";
import { findPreset, presetEnvironment } from "../../cmake/formats/presets.js";
import { modulesFolderOf } from "../../cmake/reads/file-origin.js";
import type { Rule } from "../../engine/rule.js";
import type { SavedValues } from "../../env/saved-env.js";
import { readSavedEnv } from "../../env/saved-env.js";
import { digestOf } from "../../env/stored-value.js";
import { isPattern, track } from "../../env/tracked-variables.js";
import { workspaceEnvFile } from "../../session/request-env.js";
import { standingRules } from "../../session/select-rules.js";
import { type Environment, filterEnvironment, valueIn } from "../../system/environment.js";
import { toFailure } from "../../system/failure.js";
import { quoteShell } from "../../system/text/quote.js";
import { HIDDEN } from "../../system/text/secret.js";
import { CONFIG_FILE, shownPath, type Workspace } from "../../workspace/paths.js";
import { shown, type Values } from "./stored-values.js";

export interface Reader {
  /** "file:line", a file, or a word such as "pkg-config". */
  place: string;
  by: "project" | "module" | "tool";
}

export type Source =
  | { kind: "preset"; ledger: Ledger; value: string }
  /** `folder` is null for the rules of unstale.toml. */
  | { kind: "build"; folder: string | null; value: string }
  | { kind: "snapshot"; value: string }
  | { kind: "base"; ledger: Ledger; value: string }
  | { kind: "default"; ledger: Ledger; value: string }
  | { kind: "file"; file: string; value: string };

export interface TrackedVariable {
  name: string;
  /** The project's own readers come first. */
  readers: Reader[];
  /** The source with the highest precedence comes first. The list is empty if the variable is unset. */
  sources: Source[];
}

const ORDER: readonly Reader["by"][] = ["project", "module", "tool"];

export function rulesOf(workspace: Workspace, { config, ledgers }: Values): Rule[] {
  const buildDirs = ledgers.map(({ folder }) => folder);
  return standingRules({ workspace, config, buildDirs, warn: () => {} }).rules;
}

function readerAt(workspace: Workspace, place: string): Reader {
  const file = path.resolve(workspace.root, place);
  const modules = modulesFolderOf(file);
  if (modules !== null) return { place: path.relative(modules, file), by: "module" };
  return { place, by: /[.:/]/.test(place) ? "project" : "tool" };
}

interface Layer {
  env: Environment;
  source(value: string): Source;
}

function shownValues(saved: SavedValues | null): Environment {
  return Object.fromEntries(
    Object.entries(saved?.values ?? {}).map(([name, { text }]) => [name, text ?? HIDDEN]),
  );
}

/**
 * The snapshot applies to a directory if it was written after the directory's last build or command.
 * Otherwise the values of that build or command apply.
 */
function currentLayers(workspace: Workspace, { snapshot, snapshotVersion, ledgers }: Values): Layer[] {
  const scopes = [
    ...ledgers.map(({ folder }) => ({ folder, saved: readSavedEnv(directoryEnvFile(folder)) })),
    ...[readSavedEnv(workspaceEnvFile(workspace)) ?? []].flat().map((saved) => ({ folder: null, saved })),
  ];
  const owns = scopes.flatMap(({ folder, saved }) =>
    saved?.own && (saved.pinned || saved.snapshotVersion === snapshotVersion)
      ? [{ folder, own: saved.own }]
      : [],
  );
  const agrees = (own: SavedValues, name: string): boolean =>
    Object.hasOwn(snapshot, name) && own.values[name]?.seal === digestOf(name, snapshot[name] ?? "");
  const isFollowed = scopes.length === 0 || owns.length < scopes.length;
  return [
    ...owns.map(
      ({ folder, own }): Layer => ({
        env: filterEnvironment(shownValues(own), (name) => !agrees(own, name)),
        source: (value) => ({ kind: "build", folder, value }),
      }),
    ),
    {
      env: filterEnvironment(snapshot, (name) => isFollowed || owns.some(({ own }) => agrees(own, name))),
      source: (value) => ({ kind: "snapshot", value }),
    },
  ];
}

function baseLayer(ledger: Ledger): Layer {
  const base = shownValues(readSavedEnv(directoryEnvFile(ledger.folder))?.base ?? null);
  const observations = latestAttempt(readRecord(ledger.folder))?.observations ?? null;
  return {
    env: filterEnvironment(
      base,
      (name) => name !== "PATH" && selectsToolchain(name, base[name] ?? null, observations),
    ),
    source: (value) => ({ kind: "base", ledger, value }),
  };
}

/** Returns every environment that can give a variable its value, in order of precedence. */
function layersOf(workspace: Workspace, values: Values): Layer[] {
  const { snapshot, envFiles, ledgers, failures } = values;
  const ofPreset = (ledger: Ledger): Environment => {
    const given = { ...ledger.defaults, ...snapshot };
    try {
      return presetEnvironment(findPreset(ledger, given), given);
    } catch (error) {
      failures.push(toFailure(error));
      return {};
    }
  };
  return [
    ...ledgers.map((ledger) => ({
      env: ofPreset(ledger),
      source: (value: string): Source => ({ kind: "preset", ledger, value }),
    })),
    ...currentLayers(workspace, values),
    ...ledgers.map(baseLayer),
    ...ledgers.map((ledger) => ({
      env: ledger.defaults,
      source: (value: string): Source => ({ kind: "default", ledger, value }),
    })),
    ...envFiles.map(({ file, values }) => ({
      env: values,
      source: (value: string): Source => ({ kind: "file", file, value }),
    })),
  ];
}

/**
 * Returns the variables sorted by name. A pattern is listed, and so is each variable that matches it and has
 * a value.
 */
export function trackedVariables(
  workspace: Workspace,
  values: Values,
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
  const layers = layersOf(workspace, values);
  const matched = [...layers.flatMap(({ env }) => Object.keys(env)), ...more].filter(tracked.has);
  return [...new Set([...tracked.names, ...matched])].sort().map((name) => {
    const own = reads.filter((read) => read.name === name || (!isPattern(name) && read.matches(name)));
    const readers = [...new Set(own.flatMap((read) => read.readers))]
      .map((place) => readerAt(workspace, place))
      .sort((left, right) => ORDER.indexOf(left.by) - ORDER.indexOf(right.by));
    const sources = layers.flatMap(({ env, source }) => {
      const value = valueIn(env, name);
      return value === null ? [] : [source(value)];
    });
    return { name, readers, sources };
  });
}

export function describeSource(workspace: Workspace, name: string, source: Source): string {
  const value = shown(name, source.value);
  switch (source.kind) {
    case "preset":
      return `${value} in ${shownPath(workspace, source.ledger.folder)}, from the preset ${source.ledger.preset}`;
    case "snapshot":
      return `${value}, from the snapshot`;
    case "build":
      return `${value}${source.folder === null ? "" : ` in ${shownPath(workspace, source.folder)}`}, as of the last build or command`;
    case "base":
      return `${value} in ${shownPath(workspace, source.ledger.folder)} when unset, from its base`;
    case "default":
      return `${value} in ${shownPath(workspace, source.ledger.folder)} when unset, kept from a configure by hand`;
    case "file":
      return `${value} when unset, from ${shownPath(workspace, source.file)}`;
  }
}

/** The command that drops a choice or a default, as it must be typed in the current folder. */
export function resetCommand({ ledgers }: Values, { folder }: Ledger, name: string): string {
  const place = ledgers.length > 1 ? `-C ${quoteShell(path.relative(".", folder) || ".")} ` : "";
  return `unstale ${place}vars reset ${quoteShell(name)}`;
}
