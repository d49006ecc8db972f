// Configure presets, as far as we must know them: where they build, and which variables they read and set.
// CMake itself applies them, and reports what is wrong with them.

import path from "node:path";
import { type Environment, valueIn } from "../../system/environment.js";
import { readText } from "../../system/files.js";

type PresetCacheValue = string | boolean | null | { value?: string | boolean };

interface Declared {
  name: string;
  hidden?: boolean;
  inherits?: string | string[];
  generator?: string;
  binaryDir?: string;
  installDir?: string;
  toolchainFile?: string;
  cacheVariables?: Record<string, PresetCacheValue>;
  environment?: Record<string, string | null>;
}

/** With all that it inherits. Macros are not expanded. */
export interface Preset extends Declared {
  sourceDir: string;
  file: string;
}

export interface Presets {
  /** Every file that was looked for. */
  files: string[];
  presets: Preset[];
}

const ENV_MACRO = /\$(p?env)\{([^}]+)\}/g;

function parse(file: string): { include?: unknown; configurePresets?: unknown } {
  try {
    return JSON.parse((readText(file) ?? "{}").replace(/^\uFEFF/, "")) ?? {};
  } catch {
    return {};
  }
}

function listOf<T>(value: unknown): T[] {
  return Array.isArray(value) ? value.filter((item) => item !== null) : [];
}

function inherited(preset: Preset, all: readonly Preset[], depth: number): Preset {
  const parents = [preset.inherits ?? []]
    .flat()
    .flatMap((name) => all.find((other) => other.name === name) ?? []);
  if (depth > all.length) return preset;
  // Of several parents, the first wins.
  const layers = [preset, ...parents.map((parent) => inherited(parent, all, depth + 1))].reverse();
  return {
    ...Object.assign({}, ...layers),
    hidden: preset.hidden === true,
    cacheVariables: Object.assign({}, ...layers.map((layer) => layer.cacheVariables)),
    environment: Object.assign({}, ...layers.map((layer) => layer.environment)),
  };
}

export function readPresets(sourceDir: string, env: Environment): Presets {
  const files = new Set(
    ["CMakePresets.json", "CMakeUserPresets.json"].map((name) => path.join(sourceDir, name)),
  );
  const declared: Preset[] = [];
  for (const file of files) {
    const { include, configurePresets } = parse(file);
    for (const other of listOf<string>(include)) {
      files.add(path.resolve(path.dirname(file), expand(`${other}`, { name: "", sourceDir, file }, env)));
    }
    declared.push(...listOf<Declared>(configurePresets).map((preset) => ({ ...preset, sourceDir, file })));
  }
  const presets = declared.map((preset) => inherited(preset, declared, 0)).filter(({ hidden }) => !hidden);
  return { files: [...files], presets };
}

export function findPreset(sourceDir: string, name: string | null, env: Environment): Preset | null {
  if (name === null) return null;
  return readPresets(sourceDir, env).presets.find((preset) => preset.name === name) ?? null;
}

function expand(text: string, preset: Preset, env: Environment, depth = 0): string {
  const { sourceDir } = preset;
  const macros: Record<string, string> = {
    sourceDir,
    sourceParentDir: path.dirname(sourceDir),
    sourceDirName: path.basename(sourceDir),
    presetName: preset.name,
    generator: preset.generator ?? "",
    hostSystemName: "Linux",
    fileDir: path.dirname(preset.file),
    dollar: "$",
    pathListSep: ":",
  };
  return text.replace(/\$(p?env)?\{([^}]+)\}/g, (whole, space: string | undefined, name: string) => {
    if (space === undefined) return valueIn(macros, name) ?? whole;
    const own = space === "env" && depth < 20 ? preset.environment?.[name] : null;
    return typeof own === "string" ? expand(own, preset, env, depth + 1) : (valueIn(env, name) ?? "");
  });
}

export function presetBuildDir(preset: Preset, env: Environment): string | null {
  const { binaryDir, sourceDir } = preset;
  return typeof binaryDir === "string" ? path.resolve(sourceDir, expand(binaryDir, preset, env)) : null;
}

/** What the preset adds to the environment of a configure. */
export function presetEnvironment(preset: Preset | null, env: Environment): Environment {
  if (!preset) return {};
  return Object.fromEntries(
    Object.entries(preset.environment ?? {}).flatMap(([name, value]) =>
      typeof value === "string" ? [[name, expand(value, preset, env)]] : [],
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
    const [head = "", tail, ...more] = expand(template, preset, { ...env, [name]: "\0" }).split("\0");
    const rest = value.startsWith(head) ? value.slice(head.length) : null;
    if (tail === undefined || more.length > 0 || !rest?.endsWith(tail)) return [[name, value]];
    const original = rest.slice(0, rest.length - tail.length);
    return original === "" ? [] : [[name, original]];
  });
  return Object.fromEntries(originals);
}

export function presetVariables(preset: Preset | null, env: Environment): Map<string, string> {
  const variables = new Map<string, string>();
  const named = { CMAKE_INSTALL_PREFIX: preset?.installDir, CMAKE_TOOLCHAIN_FILE: preset?.toolchainFile };
  for (const [name, setting] of [...Object.entries(preset?.cacheVariables ?? {}), ...Object.entries(named)]) {
    const value = typeof setting === "object" ? setting?.value : setting;
    if (typeof value === "boolean") variables.set(name, value ? "TRUE" : "FALSE");
    else if (preset && typeof value === "string") variables.set(name, expand(value, preset, env));
  }
  return variables;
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
