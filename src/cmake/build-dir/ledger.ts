// The ledger: what the user chose for one build directory. CMake keeps no such list.

import path from "node:path";
import type { Values } from "../../env/stored-value.js";
import type { Environment } from "../../system/environment.js";
import { isFalseConstant } from "../../system/text/cmake-constants.js";
import { learnSecretSpans, learnSecrets, type SecretSpan, secretSpansIn } from "../../system/text/secret.js";
import type { ReadMode } from "../../workspace/state-file.js";
import { PEEK } from "../../workspace/state-file.js";
import {
  type Cache,
  cached,
  generatorOf,
  PROJECT_FILE_ENTRY,
  parseCache,
  visibleEntries,
} from "../formats/cmake-cache.js";
import type { Arguments } from "../formats/command-line.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import {
  definitionOf,
  definitions,
  type UserOption,
  withOptions,
  withoutDefinitions,
} from "../formats/user-options.js";
import { Store } from "./store.js";

/** Who may have written the cache since `lastCacheText` was taken, beside the user's editor. */
export type Writer =
  | { kind: "nobody" }
  /** A job of ours. If anyone else finds this, the job was killed. */
  | { kind: "job"; startedNs: string }
  /** A configure that announced itself. An interactive one, such as ccmake, also writes the user's edits. */
  | { kind: "cmake"; pid: number; startTicks: string; interactive: boolean; cwd?: string };

/** Options for a directory, as a command line gives them. */
export type PendingOptions = Pick<Arguments, "choices" | "preset" | "presetsFile" | "cwd" | "unknownOptions">;

export interface BuildPaths {
  /** The real path of the build directory. */
  folder: string;
  /** These two are spelled as CMake has them, symbolic links included, since they show in compile commands. */
  buildDir: string;
  sourceDir: string;
}

/** How the user configures the directory. */
export interface LedgerOptions {
  cmake: string | null;
  generator: string | null;
  preset: string | null;
  /** The file from `--presets-file`, if the preset is not one of the source folder's. */
  presetsFile: string | null;
  choices: UserOption[];
  /** Our configures run here, as the user's did. CMake resolves relative paths in options against it. */
  cwd: string;
  /** Options of a configure by hand that we cannot repeat. Our next configure names them. */
  unknownOptions: string[];
  /** Values that a configure by hand had, or that adoption found. Each applies whenever its variable is unset. */
  defaults: Values;
}

/** How far the options account for the present CMakeCache.txt. */
export interface LedgerStatus {
  /** Cache entries that may be the user's options or derived from them. Inference decides before the next configure. */
  unclassifiedEntries: string[];
  /** Given to `start` while some entries were unclassified, and applied once inference has classified them. */
  pendingOptions: PendingOptions[];
  /** `found` has no gate yet. `inferred` has, but no configure has confirmed its options. */
  stage: "found" | "inferred" | "adopted";
  /** The text of CMakeCache.txt when we last compared it with the options. Empty before the first configure. */
  lastCacheText: string;
  writer: Writer;
  /** Why the directory needs a configure even if no input has changed, such as "its cache was deleted". */
  freshConfigureReason: string | null;
}

export type Ledger = BuildPaths & LedgerOptions & LedgerStatus;

/** For a directory that has no cache yet. */
export function blankLedger(folder: string, sourceDir: string): Ledger {
  return {
    folder,
    buildDir: folder,
    sourceDir,
    cmake: null,
    generator: null,
    preset: null,
    presetsFile: null,
    choices: [],
    cwd: folder,
    unknownOptions: [],
    defaults: {},
    unclassifiedEntries: [],
    pendingOptions: [],
    stage: "adopted",
    lastCacheText: "",
    writer: { kind: "nobody" },
    freshConfigureReason: null,
  };
}

/** Records `text` as the last known cache, and takes the paths, the CMake and the generator from it. */
export function withCacheText(ledger: Ledger, text: string, cache: Cache = parseCache(text)): Ledger {
  // CMake makes a relative path absolute once; another working folder must not change it later.
  const cwd = (ledger.writer.kind === "cmake" && ledger.writer.cwd) || ledger.cwd;
  const choices = ledger.choices.map((choice) => {
    if (choice.kind !== "define" || choice.value === "") return choice;
    const absolute = path.resolve(cwd, choice.value);
    return cached(cache, choice.name) === absolute ? { ...choice, value: absolute } : choice;
  });
  return {
    ...ledger,
    buildDir: cached(cache, "CMAKE_CACHEFILE_DIR") ?? ledger.buildDir,
    sourceDir: cached(cache, "CMAKE_HOME_DIRECTORY") ?? ledger.sourceDir,
    cmake: cached(cache, "CMAKE_COMMAND") ?? ledger.cmake,
    generator: generatorOf(cache) ?? ledger.generator,
    choices,
    lastCacheText: text,
    writer: { kind: "nobody" },
  };
}

/** For a directory that was configured without us: every entry is unclassified. */
export function foundLedger(folder: string, text: string, pendingOptions: PendingOptions[] = []): Ledger {
  const cache = parseCache(text);
  const unclassifiedEntries = visibleEntries(cache).map(({ name }) => name);
  const projectFile = cache.get(PROJECT_FILE_ENTRY);
  return {
    ...withCacheText(blankLedger(folder, folder), text, cache),
    choices: projectFile && projectFile.value !== "CMakeLists.txt" ? [definitionOf(projectFile)] : [],
    stage: "found",
    unclassifiedEntries,
    pendingOptions,
  };
}

/** CMake does not record where it ran, but `cmake --preset` without `-S` works only in the source folder. */
export function workingFolderWith(ledger: Ledger, preset: string | null): string {
  return ledger.stage === "found" && preset !== null ? ledger.sourceDir : ledger.cwd;
}

/** Makes the relative value of a path entry absolute, as CMake would if it ran in `cwd`. */
function resolvedIn(cwd: string, cache: Cache, choice: UserOption): UserOption {
  if (choice.kind !== "define" || choice.type !== null || !cache.get(choice.name)?.type.endsWith("PATH"))
    return choice;
  const resolve = (item: string): string =>
    path.isAbsolute(item) || isFalseConstant(item) ? item : path.resolve(cwd, item);
  return { ...choice, value: choice.value.split(";").map(resolve).join(";") };
}

/** `env` is that of the command, since a variable can decide which preset files are included. */
export function applyOptions(ledger: Ledger, options: PendingOptions, env: Environment): Ledger {
  const { choices, preset, presetsFile, cwd, unknownOptions } = options;
  // A preset overwrites what was chosen before it, and yields to its own command line.
  const given = presetVariables(findPreset({ ...ledger, preset, presetsFile }, env), env);
  const earlier = withoutDefinitions(ledger.choices, (name) => given.has(name)).filter(
    ({ kind }) => preset === null || kind !== "unset",
  );
  const cache = parseCache(ledger.lastCacheText);
  // After `cmake --preset dev`, a `cmake -DX=1 .` in the build directory must not move the preset's relative paths.
  const setsFolder =
    preset !== null || (ledger.preset === null && (choices.length > 0 || ledger.lastCacheText === ""));
  return {
    ...ledger,
    ...(preset !== null && { preset, presetsFile }),
    choices: withOptions(
      earlier,
      setsFolder ? choices : choices.map((choice) => resolvedIn(cwd, cache, choice)),
    ),
    cwd: setsFolder ? cwd : ledger.cwd,
    unknownOptions: [...new Set([...ledger.unknownOptions, ...unknownOptions])],
  };
}

/** For when a `-C` script is gone: the entries that it set become `-D` options. */
export function withoutScript(ledger: Ledger, file: string, given: readonly string[]): Ledger {
  const cache = parseCache(ledger.lastCacheText);
  const chosen = definitions(ledger.choices).map(({ name }) => name);
  const kept = given
    .flatMap((name) => (chosen.includes(name) ? [] : (cache.get(name) ?? [])))
    .map(definitionOf);
  const others = ledger.choices.filter((choice) => choice.kind !== "script" || choice.file !== file);
  return { ...ledger, choices: withOptions(others, kept) };
}

function learnSecretOptions({ choices, pendingOptions }: Ledger): void {
  const given = definitions([...choices, ...pendingOptions.flatMap((pending) => pending.choices)]);
  learnSecrets(...given.map(({ name, value }) => ({ [name]: value })));
}

/** Null if there is none. */
export function readLedger(folder: string, mode: ReadMode = PEEK): Ledger | null {
  const stored = new Store(folder).read<Ledger & { secretSpans: SecretSpan[] }>("ledger", mode);
  if (!stored) return null;
  const { secretSpans, ...ledger } = stored;
  learnSecretSpans(ledger.lastCacheText, secretSpans);
  learnSecretOptions(ledger);
  return ledger;
}

export function saveLedger(ledger: Ledger): void {
  learnSecretOptions(ledger);
  const secretSpans = secretSpansIn(ledger.lastCacheText);
  new Store(ledger.folder).save("ledger", { ...ledger, secretSpans });
}
