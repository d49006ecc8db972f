// What a configure preset does: where it builds, and which variables it reads and sets.
// CMake itself applies it, and reports what is wrong with its fields.

import path from "node:path";
import { textsOf, toStoredValues, type Values } from "../../env/stored-value.js";
import type { Environment } from "../../system/environment.js";
import { readText } from "../../system/files.js";
import { learnSecrets } from "../../system/text/secret.js";
import { formatEntry } from "./cmake-cache.js";
import { type Preset, type PresetSource, readPresets } from "./preset-files.js";
import { expandMacros } from "./preset-macros.js";

export { type Preset, readPresets };

const ENV_MACRO = /\$(p?env)\{([^}]+)\}/g;
/** The fields that stand for an option of their own, by `field.key=value`. */
const SWITCHES: Readonly<Record<string, string>> = {
  "warnings.uninitialized=true": "--warn-uninitialized",
  "warnings.unusedCli=false": "--no-warn-unused-cli",
  "warnings.systemVars=true": "--check-system-vars",
  "debug.output=true": "--debug-output",
  "debug.tryCompile=true": "--debug-trycompile",
  "debug.find=true": "--debug-find",
};

/** A directory's copy of its preset. The variables are stored as all others are, so a secret one is lost. */
export interface StoredPreset {
  preset: Omit<Preset, "environment">;
  environment: Values;
}

export function toStoredPreset({ environment = {}, ...preset }: Preset): StoredPreset {
  const set = Object.entries(environment).flatMap(([name, value]) =>
    value === null ? [] : [[name, `${value}`]],
  );
  return { preset, environment: toStoredValues(Object.fromEntries(set)) };
}

/**
 * If the files no longer give the preset, as on an older branch, `lastPreset` stands in for it. Throws an ExpectedError
 * if a preset file cannot be read, since that says nothing about its presets.
 */
export function findPreset(
  chosen: PresetSource & { preset: string | null; lastPreset?: StoredPreset },
  env: Environment,
): Preset | null {
  const { preset: name, lastPreset: last } = chosen;
  if (name === null) return null;
  const { presets, missing, lacksParent, fault } = readPresets(chosen, env);
  if (fault) throw fault;
  const declared = presets.find((preset) => preset.name === name) ?? null;
  const isGone = (!declared || missing.length > 0 || lacksParent) && last?.preset.name === name;
  const found: Preset | null = isGone
    ? { ...last.preset, environment: textsOf(last.environment), isGone }
    : declared;
  learnSecrets(presetEnvironment(found, env), Object.fromEntries(presetVariables(found, env)));
  return found;
}

export function presetBuildDir(preset: Preset, env: Environment): string | null {
  const { binaryDir, sourceDir } = preset;
  return typeof binaryDir === "string" ? path.resolve(sourceDir, expandMacros(binaryDir, preset, env)) : null;
}

/** What the preset adds to the environment of a configure. */
export function presetEnvironment(preset: Preset | null, env: Environment): Environment {
  if (!preset) return {};
  return Object.fromEntries(
    Object.entries(preset.environment ?? {}).flatMap(([name, value]) =>
      typeof value === "string" ? [[name, expandMacros(value, preset, env)]] : [],
    ),
  );
}

/**
 * `cmake --build --preset` has applied the preset's environment already. Where that extends a variable,
 * as "-g $penv{CFLAGS}" does, this takes the extension off, so that it is not added twice.
 */
export function beforePreset(preset: Preset | null, env: Environment): Environment {
  const originals = Object.entries(env).flatMap(([name, value]): [string, string][] => {
    const template = preset?.environment?.[name];
    if (!preset || typeof template !== "string") return [[name, value]];
    const [head = "", tail, ...more] = expandMacros(template, preset, { ...env, [name]: "\0" }).split("\0");
    const rest = value.startsWith(head) ? value.slice(head.length) : null;
    if (tail === undefined || more.length > 0 || !rest?.endsWith(tail)) return [[name, value]];
    const original = rest.slice(0, rest.length - tail.length);
    return original === "" ? [] : [[name, original]];
  });
  return Object.fromEntries(originals);
}

function presetEntries(
  preset: Preset,
  env: Environment,
): { name: string; type: string | null; value: string }[] {
  const { sourceDir, installDir, toolchainFile } = preset;
  const settings = {
    ...preset.cacheVariables,
    ...(installDir ? { CMAKE_INSTALL_PREFIX: { type: "PATH", value: installDir } } : {}),
    ...(toolchainFile ? { CMAKE_TOOLCHAIN_FILE: { type: "FILEPATH", value: toolchainFile } } : {}),
  };
  return Object.entries(settings).flatMap(([name, setting]) => {
    const { type, value } =
      typeof setting === "object"
        ? (setting ?? {})
        : { type: typeof setting === "boolean" ? "BOOL" : "", value: setting };
    if (value === undefined) return [];
    const text =
      typeof value === "boolean" ? `${value}`.toUpperCase() : expandMacros(`${value}`, preset, env);
    const isPrefix = name === "CMAKE_INSTALL_PREFIX" && installDir;
    return [{ name, type: type || null, value: isPrefix ? path.resolve(sourceDir, text) : text }];
  });
}

export function presetVariables(preset: Preset | null, env: Environment): Map<string, string> {
  return new Map(preset ? presetEntries(preset, env).map(({ name, value }) => [name, value]) : []);
}

function presetSwitches(preset: Preset): string[] {
  return (["warnings", "errors", "debug"] as const).flatMap((field) =>
    Object.entries(preset[field] ?? {}).flatMap(([key, on]) => {
      const switched = SWITCHES[`${field}.${key}=${on}`];
      if (switched || `${field}.${key}=${!on}` in SWITCHES) return switched ?? [];
      const category = key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
      return [`-W${on ? "" : "no-"}${field === "errors" ? "error=" : ""}${category}`];
    }),
  );
}

/** What `--preset` stands for, as a command line, apart from the build directory, the environment and `trace`. */
export function presetArguments(preset: Preset, env: Environment): string[] {
  const option = (flag: string, setting: Preset["toolset"]): string[] => {
    const { value, strategy } =
      typeof setting === "object" ? (setting ?? {}) : { value: setting, strategy: "set" };
    return value && strategy !== "external" ? [flag, value] : [];
  };
  return [
    ...option("-G", preset.generator),
    ...option("-A", preset.architecture),
    ...option("-T", preset.toolset),
    ...presetEntries(preset, env).map((entry) => `-D${formatEntry(entry)}`),
    ...presetSwitches(preset),
    ...(preset.graphviz ? [`--graphviz=${expandMacros(preset.graphviz, preset, env)}`] : []),
  ];
}

/** Each environment variable that the preset reads, with its "/file:line". */
export function presetReads(preset: Preset | null, files: readonly string[]): Map<string, string> {
  const reads = new Map<string, string>();
  // The build directory is settled, so a variable that only names it changes nothing.
  for (const [macro, , name = ""] of JSON.stringify({ ...preset, binaryDir: "" }).matchAll(ENV_MACRO)) {
    const places = files.flatMap((file) => {
      const line = (readText(file) ?? "").split("\n").findIndex((text) => text.includes(macro));
      return line < 0 ? [] : [`${file}:${line + 1}`];
    });
    reads.set(name, places[0] ?? "the preset");
  }
  return reads;
}
