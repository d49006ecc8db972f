// The macros and conditions of presets.

import path from "node:path";
import { type Environment, valueIn } from "../../system/environment.js";

/** What the macros of one preset refer to. */
export interface MacroScope {
  name: string;
  sourceDir: string;
  file: string;
  generator?: string;
  environment?: Record<string, string | null>;
}

export type Condition =
  | boolean
  | null
  | { type: "const"; value: boolean }
  | { type: "equals" | "notEquals"; lhs: string; rhs: string }
  | { type: "inList" | "notInList"; string: string; list: string[] }
  | { type: "matches" | "notMatches"; string: string; regex: string }
  | { type: "anyOf" | "allOf"; conditions: Condition[] }
  | { type: "not"; condition: Condition };

/** `expanding` holds the variables whose values are being expanded, since a file can have a cycle. */
export function expandMacros(
  text: string,
  scope: MacroScope,
  env: Environment,
  expanding: readonly string[] = [],
): string {
  const { sourceDir } = scope;
  const macros: Environment = {
    sourceDir,
    sourceParentDir: path.dirname(sourceDir),
    sourceDirName: path.basename(sourceDir),
    presetName: scope.name,
    generator: scope.generator ?? "",
    hostSystemName: "Linux",
    fileDir: path.dirname(scope.file),
    dollar: "$",
    pathListSep: ":",
  };
  return text.replace(/\$(p?env)?\{([^}]+)\}/g, (whole, space: string | undefined, name: string) => {
    if (space === undefined) return valueIn(macros, name) ?? whole;
    const own = space === "env" && !expanding.includes(name) ? scope.environment?.[name] : null;
    if (typeof own === "string") return expandMacros(own, scope, env, [...expanding, name]);
    return valueIn(env, name) ?? "";
  });
}

/** Conditions come from the user's file, and nothing has checked their fields. */
function malformed(): never {
  throw new SyntaxError("a malformed condition");
}

function listOf<T>(list: T[]): T[] {
  return Array.isArray(list) ? list : malformed();
}

function holds(condition: Condition | undefined, expand: (text: string) => string): boolean {
  if (typeof condition !== "object" || condition === null) return condition !== false;
  switch (condition.type) {
    case "const":
      return condition.value;
    case "equals":
    case "notEquals":
      return (expand(condition.lhs) === expand(condition.rhs)) === (condition.type === "equals");
    case "inList":
    case "notInList":
      return (
        listOf(condition.list).map(expand).includes(expand(condition.string)) ===
        (condition.type === "inList")
      );
    case "matches":
    case "notMatches":
      return (
        RegExp(expand(condition.regex)).test(expand(condition.string)) === (condition.type === "matches")
      );
    case "anyOf":
      return listOf(condition.conditions).some((inner) => holds(inner, expand));
    case "allOf":
      return listOf(condition.conditions).every((inner) => holds(inner, expand));
    default:
      return !holds(condition.condition, expand);
  }
}

/** Whether the preset's condition lets it be used here. */
export function isEnabled(preset: MacroScope & { condition?: Condition }, env: Environment): boolean {
  try {
    return holds(preset.condition, (text) =>
      typeof text === "string" ? expandMacros(text, preset, env) : malformed(),
    );
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The condition is malformed, or its regular expression is one that only CMake takes. CMake will tell.
    return true;
  }
}
