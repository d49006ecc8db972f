// Reading a project's configure presets: the files, their includes, and inheritance.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { ExpectedError, errorCode, inputError, isBug } from "../../system/failure.js";
import { readBytes } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { mapStrings } from "../../system/json.js";
import { parsePresetJson } from "./preset-json.js";
import { type Condition, expandMacros } from "./preset-macros.js";

type CacheValue = string | boolean | null | { type?: string; value?: string | boolean };
type Strategy = string | { value?: string; strategy?: string };

interface Declared {
  name: string;
  hidden?: boolean;
  inherits?: string | string[];
  condition?: Condition;
  generator?: string;
  architecture?: Strategy;
  toolset?: Strategy;
  binaryDir?: string;
  installDir?: string;
  toolchainFile?: string;
  graphviz?: string;
  cacheVariables?: Record<string, CacheValue>;
  environment?: Record<string, string | null>;
  warnings?: Record<string, boolean>;
  errors?: Record<string, boolean>;
  debug?: Record<string, boolean>;
  trace?: object;
}

interface Located extends Declared {
  sourceDir: string;
  file: string;
}

/** With all that it inherits. Macros are not expanded. */
export interface Preset extends Located {
  /** Whether it has a `trace` field, which overrides the command line. */
  setsTrace: boolean;
  /** Of all preset files. CMake refuses them as a whole, so it must be shown every edit of any of them. */
  filesDigest: string;
  /** Of all preset files, with their macros, since a variable can decide which file is included. */
  includes: string[];
  /** Set if the files no longer give this preset, so that it is the directory's copy. */
  isGone?: true;
}

export interface Presets {
  /** Every file that was looked for. */
  files: string[];
  presets: Preset[];
  /** The included files that do not exist. */
  missing: string[];
  /** Whether a preset inherits from one that does not exist. CMake then refuses all, as it does for a missing file. */
  lacksParent: boolean;
  /** Why a file that exists cannot be read. `presets` is then incomplete. */
  fault: ExpectedError | null;
}

/** Where a command line's presets come from. */
export interface PresetSource {
  sourceDir: string;
  /** From `--presets-file`. CMake reads it in place of the two files in the source folder. */
  presetsFile: string | null;
}

interface PresetFile {
  version?: unknown;
  include?: unknown;
  configurePresets?: unknown;
}

const ROOT_FILES = ["CMakePresets.json", "CMakeUserPresets.json"];
/** These are inherited entry by entry. */
const MERGED = ["cacheVariables", "environment", "warnings", "errors", "debug"] as const;

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function readPresetFile(file: string): PresetFile & { bytes: Buffer | null } {
  try {
    const bytes = readBytes(file);
    const root = bytes === null ? {} : parsePresetJson(file, bytes);
    if (!isObject(root)) throw inputError(file, 1, "a preset file must hold a JSON object");
    return { ...root, bytes };
  } catch (error) {
    if (error instanceof ExpectedError || isBug(error)) throw error;
    throw inputError(file, null, `cannot be read (${errorCode(error)}); check its owner and permissions`);
  }
}

function declaredIn(file: string, { version, configurePresets }: PresetFile): Declared[] {
  const listed: unknown[] = Array.isArray(configurePresets) ? configurePresets : [];
  const declared = listed.filter((preset): preset is Declared => isObject(preset));
  // From version 12, this macro names the file in which it is written, not that of the preset in use.
  const folder = path.dirname(file).replaceAll("$", () => "${dollar}");
  return Number(version) < 12
    ? declared
    : mapStrings(declared, (text) => text.replaceAll("${fileDir}", () => folder));
}

function inherited(preset: Located, all: readonly Located[], heirs: readonly Located[]): Located {
  const parents = [preset.inherits ?? []]
    .flat()
    .flatMap((name) => all.find((other) => other.name === name) ?? [])
    .filter((parent) => !heirs.includes(parent))
    .map((parent) => inherited(parent, all, [...heirs, parent]));
  // Of several parents the first wins, and an empty string counts as not given.
  const layers = [preset, ...parents].reverse();
  const fields = layers.flatMap((layer) => Object.entries(layer)).filter(([, value]) => value !== "");
  const merged = MERGED.map((field) => [field, Object.assign({}, ...layers.map((layer) => layer[field]))]);
  const { condition, ...rest } = Object.fromEntries([...fields, ...merged]);
  // A null condition cancels that of the parents, and is not passed on.
  return { ...rest, ...(condition === null ? {} : { condition }), hidden: preset.hidden === true };
}

export function readPresets({ sourceDir, presetsFile }: PresetSource, env: Environment): Presets {
  const roots = presetsFile === null ? ROOT_FILES.map((name) => path.join(sourceDir, name)) : [presetsFile];
  const files = new Set(roots);
  const declared: Located[] = [];
  const texts: (string | undefined)[] = [];
  const missing: string[] = [];
  const includes: string[] = [];
  let fault: ExpectedError | null = null;
  for (const file of files) {
    try {
      const content = readPresetFile(file);
      texts.push(content.bytes?.toString("latin1"));
      if (content.bytes === null && !roots.includes(file)) missing.push(file);
      for (const other of Array.isArray(content.include) ? content.include.map(String) : []) {
        const expands = Number(content.version) >= 7;
        const named = expands ? expandMacros(other, { name: "", sourceDir, file }, env) : other;
        files.add(path.resolve(path.dirname(file), named));
        if (expands) includes.push(other);
      }
      declared.push(...declaredIn(file, content).map((preset) => ({ ...preset, sourceDir, file })));
    } catch (error) {
      if (!(error instanceof ExpectedError)) throw error;
      fault ??= error;
    }
  }
  const filesDigest = fingerprint(texts);
  const presets = declared
    .map((preset) => inherited(preset, declared, [preset]))
    .filter(({ hidden }) => !hidden)
    .map((preset) => ({ ...preset, setsTrace: isObject(preset.trace), filesDigest, includes }));
  const parents = declared.flatMap(({ inherits = [] }) => inherits);
  const lacksParent = parents.some((parent) => !declared.some(({ name }) => name === parent));
  return { files: [...files], presets, missing, lacksParent, fault };
}
