// The options that a user gives to CMake, and the arguments that give them again.

import path from "node:path";
import { isFalseConstant } from "../../system/text/cmake-constants.js";
import {
  type Cache,
  COMMAND_LINE_HELP,
  differences,
  type Entry,
  formatEntry,
  isOurs,
  isProperty,
} from "./cmake-cache.js";

export interface Definition {
  kind: "define";
  name: string;
  type: string | null;
  value: string;
  /** For an entry that adoption found unread. The user did not just give it, so CMake must not warn that it is unused. */
  mayBeUnread?: boolean;
  /**
   * For an entry that adoption cannot tell from a variable's value, as CMAKE_C_FLAGS from CFLAGS. It is left out while
   * the variable is set, unless it has the value that it had at adoption, whose digest is `unless`.
   */
  yieldsTo?: { variable: string; unless: string | null };
}

export type UserOption =
  | Definition
  /** `-C`, with an absolute path. */
  | { kind: "script"; file: string }
  /** `-U`. It stays, to remove what a preset or an earlier script gives. */
  | { kind: "unset"; glob: string }
  /** Such as `-Wno-dev`. */
  | { kind: "flag"; text: string };

export function definitions(userOptions: readonly UserOption[]): Definition[] {
  return userOptions.filter((option) => option.kind === "define");
}

export function scripts(userOptions: readonly UserOption[]): string[] {
  return userOptions.flatMap((option) => (option.kind === "script" ? [option.file] : []));
}

/** The `-D` that brings an entry back. Left untyped, it gets its type and help from the project. */
export function definitionOf({ name, type, value, help }: Entry): Definition {
  const givenType = type === "INTERNAL" || (help === COMMAND_LINE_HELP && type !== "UNINITIALIZED");
  // CMake makes an untyped relative path absolute when the project declares it.
  const relativePath = type.endsWith("PATH") && value !== "" && !path.isAbsolute(value);
  return { kind: "define", name, type: givenType || relativePath ? type : null, value };
}

/** Makes the relative value of a path entry absolute, as CMake would if it ran in `cwd`. */
export function resolvedIn(cwd: string, cache: Cache, option: UserOption): UserOption {
  if (option.kind !== "define" || option.type !== null || !cache.get(option.name)?.type.endsWith("PATH"))
    return option;
  const resolve = (item: string): string =>
    path.isAbsolute(item) || isFalseConstant(item) ? item : path.resolve(cwd, item);
  return { ...option, value: option.value.split(";").map(resolve).join(";") };
}

/**
 * The options that repeat a user's edits of the cache. With `withInternal`, they include an overruled result of a
 * check, such as HAVE_FOO.
 */
export function editsAsOptions(before: Cache, after: Cache, withInternal: boolean): UserOption[] {
  const isOverruled = ({ name, type, value }: Entry): boolean => {
    const counts = type === "INTERNAL" && !name.startsWith("CMAKE_") && !isOurs(name) && !isProperty(name);
    return counts && (before.get(name)?.value ?? value) !== value;
  };
  return [
    ...differences(before, after).map(
      (change): UserOption =>
        change.after ? definitionOf(change.after) : { kind: "unset", glob: change.name },
    ),
    ...(withInternal ? [...after.values()].filter(isOverruled).map(definitionOf) : []),
  ];
}

function globMatcher(glob: string): RegExp {
  const source = glob
    .replace(/[.+^${}()|\\]/g, "\\$&")
    .replaceAll("*", ".*")
    .replaceAll("?", ".")
    .replaceAll("[!", "[^");
  try {
    return new RegExp(`^${source}$`);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // A malformed glob, such as `A[`, matches nothing.
    return /$^/;
  }
}

export function withoutDefinitions(
  userOptions: readonly UserOption[],
  drops: (name: string) => boolean,
): UserOption[] {
  return userOptions.filter((option) => option.kind !== "define" || !drops(option.name));
}

function withOption(userOptions: readonly UserOption[], added: UserOption): UserOption[] {
  if (added.kind === "define" && isOurs(added.name)) return [...userOptions];
  const replaces = (option: UserOption): boolean => {
    if (added.kind === "define" && option.kind === "define") return option.name === added.name;
    if (added.kind === "define" && option.kind === "unset") return option.glob === added.name;
    if (added.kind === "unset" && option.kind === "define") return globMatcher(added.glob).test(option.name);
    return JSON.stringify(option) === JSON.stringify(added);
  };
  // `-U '*'` takes CMake's own entries too, so no configure that is given it can succeed.
  const fatal = added.kind === "unset" && globMatcher(added.glob).test("CMAKE_ROOT");
  return [...userOptions.filter((option) => !replaces(option)), ...(fatal ? [] : [added])];
}

/** A later option replaces an earlier one, as it does in the cache. */
export function withOptions(userOptions: readonly UserOption[], added: readonly UserOption[]): UserOption[] {
  return added.reduce(withOption, [...userOptions]);
}

/** CMake's cache keeps only the first line of a value, so every later run must be given these again. */
export function multilineDefinitions(userOptions: readonly UserOption[]): Definition[] {
  return definitions(userOptions).filter(({ value }) => value.includes("\n"));
}

export function optionArguments(userOptions: readonly UserOption[]): string[] {
  return userOptions.flatMap((option) => {
    switch (option.kind) {
      case "define":
        return [`-D${formatEntry(option)}`];
      case "script":
        return ["-C", option.file];
      case "unset":
        // CMake refuses a separate value that looks like an option.
        return option.glob.startsWith("-") ? [`-U${option.glob}`] : ["-U", option.glob];
      default:
        return [option.text];
    }
  });
}
