// In CMake, `-DCMAKE_C_FLAGS=...` overrides CFLAGS. These functions tell when an option hides a variable in that way,
// and when an inferred option yields to the variable.

import { digestOf } from "../../../env/stored-value.js";
import { type Environment, valueIn } from "../../../system/environment.js";
import { INITIALISES } from "../../../system/known-variables.js";
import type { LedgerOptions } from "../../build-dir/ledger.js";
import { definitions, type UserOption } from "../../formats/user-options.js";
import type { Observations } from "../../reads/observations.js";

/** The variable from which one of CMake's own entries takes its first value, or null. */
export function variableInitialising(entry: string): string | null {
  return [...INITIALISES].find(([, entries]) => entries.includes(entry))?.[0] ?? null;
}

/** The cache entries that take their first value from this variable. */
export function entriesInitialisedBy(variable: string, { variables, entries }: Observations): string[] {
  const readers = variables[variable] ?? [];
  const declaredThere = Object.entries(entries)
    .filter(([, places]) => places.some(({ how, at }) => how !== "set" && readers.includes(at)))
    .map(([name]) => name)
    // CMake's own reads are all placed at project(), beside every entry that it makes.
    .filter((name) => !name.startsWith("CMAKE_"));
  const package_ = /^(.+)_ROOT$/.exec(variable)?.[1];
  // The search paths of the cache and of the environment add up.
  const sameName = variable.startsWith("CMAKE_") && !variable.endsWith("_PATH") ? [variable] : [];
  const builtin = INITIALISES.get(variable) ?? [];
  return [...builtin, ...sameName, ...declaredThere, ...(package_ ? [`${package_}_DIR`] : [])];
}

/** The variables that CMake does not read because an option overrides them. We track them to tell the user so. */
export function maskedVariables({ userOptions }: LedgerOptions): string[] {
  return [
    ...new Set(
      definitions(userOptions).flatMap(
        ({ name, yieldsTo }) => yieldsTo?.variable ?? variableInitialising(name) ?? [],
      ),
    ),
  ];
}

/** Leaves out the inferred options whose variables `env` gives. */
export function optionsUnder(userOptions: readonly UserOption[], env: Environment): UserOption[] {
  return userOptions.filter((option) => {
    if (option.kind !== "define" || !option.yieldsTo) return true;
    const { variable, unless } = option.yieldsTo;
    const value = valueIn(env, variable);
    return value === null || digestOf(variable, value) === unless;
  });
}

/** The user's options that keep this variable from taking effect. */
export function maskingOptions(
  variable: string,
  { userOptions }: LedgerOptions,
  observations: Observations,
): string[] {
  const entries = entriesInitialisedBy(variable, observations);
  const forced = (name: string): boolean =>
    observations.entries[name]?.some(({ how }) => how === "forced") ?? false;
  return definitions(userOptions)
    .flatMap(({ name, yieldsTo }) => (yieldsTo ? [] : [name]))
    .filter((name) => entries.includes(name) && (name.startsWith("CMAKE_") || !forced(name)));
}
