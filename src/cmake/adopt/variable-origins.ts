// Which cache entries differ from their defaults, and where each difference comes from.

import { track } from "../../env/tracked-variables.js";
import { type Environment, filterEnvironment, valueIn } from "../../system/environment.js";
import { isBuiltinVariable } from "../../system/known-variables.js";
import { isFalseConstant, isTrueConstant } from "../../system/text/cmake-constants.js";
import { isBoolean } from "../../system/text/secret-names.js";
import { closest } from "../../system/text/spelling.js";
import type { Ledger } from "../build-dir/ledger.js";
import type { ConfigureEnv } from "../configure/inputs/configure-env.js";
import { trackedBy } from "../configure/inputs/configure-env.js";
import { entriesInitialisedBy, optionsUnder } from "../configure/inputs/env-overrides.js";
import {
  type Cache,
  COMMAND_LINE_HELP,
  cached,
  type Entry,
  parseCache,
  visibleEntries,
} from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import { definitionOf, definitions, scripts } from "../formats/user-options.js";
import { entriesSetIn, type Observations } from "../reads/observations.js";
import type { ScratchConfigurer, ScratchResult } from "./scratch-configure.js";

export type EntryOrigin =
  | { origin: "user" }
  | { origin: "environment"; variable: string }
  | { origin: "derived" }
  | { origin: "unused"; suggestion: string | null };

/** `default` is null for an entry that a default configure does not make. */
export type Modified = { name: string; type: string; value: string; default: string | null } & EntryOrigin;

export interface DefaultsComparison {
  variables: Modified[];
  /** The entries that no configure reached, so that their defaults are not known. */
  unknownDefaults: string[];
  /** The user's options without which the configure stops or downloads. The defaults after them were found with them. */
  neededOptions: string[];
}

function atDefault({ type, value }: Entry, fallback: Entry | undefined): boolean {
  if (!fallback) return false;
  const isSwitch =
    [type, fallback.type].includes("BOOL") && (isTrueConstant(value) || isFalseConstant(value));
  return value === fallback.value || (isSwitch && isFalseConstant(value) === isFalseConstant(fallback.value));
}

function withoutBuiltins(env: Environment): Environment {
  return filterEnvironment(env, (name) => !isBuiltinVariable(name));
}

/** A configure without options may take other branches, and read variables that are not known yet. */
async function configureWithDefaults(
  scratch: ScratchConfigurer,
  configureEnv: ConfigureEnv,
  observations: Observations,
): Promise<ScratchResult> {
  const configure = (env: Environment): Promise<ScratchResult> =>
    scratch.configure({ preset: null, userOptions: [], env, doing: "finding the defaults" });
  const without = (env: Environment, seen: Observations): Environment => {
    const tracked = trackedBy(seen, configureEnv);
    return filterEnvironment(
      env,
      (name) => name === "PATH" || !(tracked.has(name) || isBuiltinVariable(name)),
    );
  };
  let env = without(configureEnv.passed, observations);
  let trial = await configure(env);
  while (Object.keys(without(env, trial.observations)).length < Object.keys(env).length) {
    env = without(env, trial.observations);
    trial = await configure(env);
  }
  // A project may need a variable that names its SDK. The defaults that come after that are found with it.
  const own = withoutBuiltins(configureEnv.passed);
  if (trial.succeeded || Object.keys(own).every((name) => name in env)) return trial;
  const further = await configure(own);
  return { ...further, cache: new Map([...further.cache, ...trial.cache]) };
}

/**
 * A configure with no options may stop at a download that the user has turned off. It is continued with those of the
 * user's options that it has reached, whose own defaults are known by then. It may download once it has every switch.
 */
async function continueWithOptions(
  stopped: ScratchResult,
  chosen: readonly Entry[],
  env: Environment,
  scratch: ScratchConfigurer,
): Promise<{ defaults: ScratchResult; given: Entry[] }> {
  let [defaults, mayDownload] = [stopped, false];
  const given: Entry[] = [];
  while (!defaults.succeeded) {
    const { cache } = defaults;
    const open = chosen.filter((entry) => !given.includes(entry) && !atDefault(entry, cache.get(entry.name)));
    const reached = open.filter(({ name }) => cache.has(name));
    // A switch that the project tests without declaring it is never reached.
    const next =
      reached.length > 0
        ? reached
        : open.filter(({ help, value }) => help === COMMAND_LINE_HELP && isBoolean(value));
    if (next.length === 0) {
      if (mayDownload || open.some(({ value }) => isBoolean(value))) break;
      mayDownload = true;
    }
    given.push(...next);
    const userOptions = given.map(definitionOf);
    const trial = await scratch.configure({
      preset: null,
      userOptions,
      env,
      mayDownload,
      doing: "finding the defaults",
    });
    const found = [...trial.cache].filter(([name]) => !given.some((entry) => entry.name === name));
    defaults = { ...trial, cache: new Map([...found, ...cache]) };
  }
  return { defaults, given };
}

function chosenNames(ledger: Ledger, env: Environment, observations: Observations): Set<string> {
  const scripted = scripts(ledger.userOptions).flatMap((file) => entriesSetIn(file, observations));
  const dropped = ledger.userOptions.flatMap((option) => (option.kind === "unset" ? [option.glob] : []));
  const preset = presetVariables(findPreset(ledger, env), env).keys();
  const given = [...preset, ...scripted].filter((name) => !dropped.includes(name));
  return new Set([...given, ...definitions(optionsUnder(ledger.userOptions, env)).map(({ name }) => name)]);
}

/**
 * The environment variable that an entry took its value from. That is one that CMake initialises the entry from,
 * one with the same value, or one that names a folder in which a search found the entry's file.
 */
function variableBehind(
  { name, value }: Entry,
  values: Environment,
  observations: Observations,
): string | undefined {
  const searched = observations.entries[name]?.some(({ how }) => how === "found") || name.endsWith("_DIR");
  const leadsThere = (text: string): boolean =>
    text
      .split(":")
      .some((place) => place.length > 1 && `${value}/`.startsWith(`${place.replace(/\/$/, "")}/`));
  const names = Object.keys(values);
  return (
    names.find((variable) => entriesInitialisedBy(variable, observations).includes(name)) ??
    names.find(
      (variable) => values[variable] === value && value !== "" && !isFalseConstant(value) && value.length > 2,
    ) ??
    names.find((variable) => searched && leadsThere(values[variable] ?? ""))
  );
}

/** CMake itself reads many variables, so only it can say for sure that nothing read one. */
async function unusedOptions(
  cache: Cache,
  known: Observations,
  trial: () => Promise<ScratchResult>,
): Promise<string[]> {
  const suspects = visibleEntries(cache)
    .filter(
      ({ name, help }) =>
        help === COMMAND_LINE_HELP && !known.mentioned.includes(name) && !known.entries[name],
    )
    .map(({ name }) => name);
  if (suspects.length === 0) return [];
  const { succeeded, unused } = await trial();
  return suspects.filter((name) => (succeeded ? unused.includes(name) : !name.startsWith("CMAKE_")));
}

/** The ledger must have no unclassified entries. `recorded` is what its last configure read, if that is known. */
export async function compareWithDefaults(
  ledger: Ledger,
  configureEnv: ConfigureEnv,
  recorded: Observations | null,
  scratch: ScratchConfigurer,
): Promise<DefaultsComparison> {
  const { preset, userOptions } = ledger;
  const asChosen = (): Promise<ScratchResult> =>
    scratch.configure({
      preset,
      userOptions,
      env: configureEnv.passed,
      doing: "trying your options",
      mayDownload: true,
    });
  const observations = recorded ?? (await asChosen()).observations;
  const cache = parseCache(ledger.lastCacheText);
  const chosen = chosenNames(ledger, configureEnv.passed, observations);
  const { defaults, given } = await continueWithOptions(
    await configureWithDefaults(scratch, configureEnv, observations),
    visibleEntries(cache).filter(({ name }) => chosen.has(name)),
    withoutBuiltins(configureEnv.passed),
    scratch,
  );
  const unused = await unusedOptions(cache, observations, asChosen);
  const tracked = track(trackedBy(observations, configureEnv).names, [...configureEnv.ignore, "PATH"]);
  const values = filterEnvironment(configureEnv.effective, tracked.has);
  const spellings = [...cache.keys(), ...defaults.cache.keys(), ...observations.mentioned].filter(
    (name) => !unused.includes(name),
  );

  const classify = (entry: Entry): EntryOrigin => {
    const { name } = entry;
    const overridden = cached(cache, `UNSTALE_FORCED_${name}`) !== null && valueIn(values, name) !== null;
    if (overridden) return { origin: "environment", variable: name };
    if (unused.includes(name)) return { origin: "unused", suggestion: closest(name, spellings) };
    if (chosen.has(name)) return { origin: "user" };
    const variable = variableBehind(entry, values, observations);
    return variable === undefined ? { origin: "derived" } : { origin: "environment", variable };
  };
  const variables = visibleEntries(cache)
    .filter((entry) => !atDefault(entry, defaults.cache.get(entry.name)))
    .map((entry): Modified => {
      const { name, type, value } = entry;
      return { name, type, value, default: cached(defaults.cache, name), ...classify(entry) };
    });
  return {
    variables: variables.sort((a, b) => (a.name < b.name ? -1 : 1)),
    unknownDefaults: defaults.succeeded
      ? []
      : variables.flatMap((each) => (each.default === null ? [each.name] : [])),
    neededOptions: given.map(({ name }) => name),
  };
}
