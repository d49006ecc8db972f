// The life of a build directory. Its ledger holds the user's options, which CMake does not record, and one state.
// `next` is the only function that changes a ledger, and `applyEvents` in store.ts the only one that writes it.
//
//          cacheFound            optionsInferred
//   (any) ───────────> found ───────────────────> inferred
//                        │                           │
//                        │ stepBegan                 │ jobBegan
//                        v         jobBegan          v
//                     adopted ───────────────> configuringByJob ───> the state before it
//                      │  ^ ^                        │ ^        jobFailed, jobKilled
//   handConfigureBegan │  │ └────────────────────────┘ │
//                      │  │        jobSucceeded        │ jobBegan
//                      v  │ cacheRead                  │
//               configuringByHand <────────────── unconfigured <───────────── (any)
//                               handConfigureBegan              cacheDeleted
//
// Either kind of configure can begin in any state but `found`. The other events change the options or the paths, and
// keep the state.

import path from "node:path";
import type { Values } from "../../env/stored-value.js";
import { mapStrings } from "../../system/json.js";
import type { ProcessIdentity } from "../../system/process/processes.js";
import {
  type Cache,
  cached,
  differences,
  generatorOf,
  PROJECT_FILE_ENTRY,
  parseCache,
  visibleEntries,
} from "../formats/cmake-cache.js";
import type { Arguments } from "../formats/command-line.js";
import type { StoredPreset } from "../formats/presets.js";
import {
  definitionOf,
  definitions,
  editsAsOptions,
  resolvedIn,
  type UserOption,
  withOptions,
  withoutDefinitions,
} from "../formats/user-options.js";

/** A CMake that we did not start. An interactive one, such as ccmake, also saves the user's edits of the cache. */
export interface CMakeProcess extends ProcessIdentity {
  interactive: boolean;
  cwd: string;
}

type SettledState =
  /** It has options, but no cache yet. */
  | { kind: "unconfigured" }
  /** It was configured without us. Its options are not known, and it has no gate. */
  | { kind: "found" }
  /** It has a gate, but no configure has confirmed the options that were inferred. */
  | { kind: "inferred" }
  | { kind: "adopted" };

export type DirState =
  | SettledState
  /** This lasts until the cache is next read, since nobody tells us when that CMake ends. */
  | { kind: "configuringByHand"; cmake: CMakeProcess; before: SettledState["kind"] }
  /** If the holder of the engine's lock finds this state, the job was killed. */
  | { kind: "configuringByJob"; startedNs: string; before: SettledState["kind"] };

/** Options for a directory, as a command line gives them. */
export interface GivenOptions
  extends Pick<Arguments, "userOptions" | "preset" | "presetsFile" | "cwd" | "unknownOptions"> {
  /** The cache entries that its preset sets. */
  presetEntries: string[];
}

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
  /** The preset as the last configure had it. */
  lastPreset?: StoredPreset;
  userOptions: UserOption[];
  /** Our configures run here, as the user's did. CMake resolves relative paths in options against it. */
  cwd: string;
  /** Options of a configure by hand that we cannot repeat. Our next configure names them. */
  unknownOptions: string[];
  /** Values that a configure by hand had, or that adoption found. Each applies whenever its variable is unset. */
  defaults: Values;
}

/** How far the options account for the present CMakeCache.txt. */
export interface LedgerStatus {
  state: DirState;
  /** The text of CMakeCache.txt when we last compared it with the options. Empty before the first configure. */
  lastCacheText: string;
  /** Cache entries that may be the user's options or derived from them. Inference decides before the next configure. */
  unclassifiedEntries: string[];
  /** Options that wait until no entry is unclassified, since they must come after the inferred ones. */
  pendingOptions: GivenOptions[];
  /** Why the directory needs a configure even if no input has changed, such as "its cache was deleted". */
  freshConfigureReason: string | null;
}

export type Ledger = Readonly<BuildPaths & LedgerOptions & LedgerStatus>;

export type InferredOptions = Pick<LedgerOptions, "preset" | "cwd" | "userOptions" | "defaults">;

export type DirEvent =
  /** There is a cache of which the ledger knows nothing. */
  | { kind: "cacheFound"; text: string }
  /** `isEdited` tells that the file was saved after CMake had last saved it. */
  | { kind: "cacheRead"; text: string; isEdited: boolean }
  | { kind: "cacheDeleted" }
  | { kind: "optionsGiven"; options: GivenOptions }
  | { kind: "optionsInferred"; options: InferredOptions }
  | { kind: "optionReset"; name: string }
  /** `start` has failed, so the options that it gave are forgotten. */
  | { kind: "optionsTakenBack"; before: Ledger }
  /** A script given with `-C` is gone. `entries` are those that it set, or null if that is not known. */
  | { kind: "scriptLost"; file: string; entries: readonly string[] | null }
  | { kind: "presetRead"; preset: StoredPreset }
  | { kind: "defaultsChanged"; defaults: LedgerOptions["defaults"] }
  /** A command says how CMake is to be run, which a configured directory otherwise takes from its cache. */
  | {
      kind: "setupGiven";
      setup: Partial<Pick<Ledger, "sourceDir" | "buildDir" | "cwd" | "cmake" | "generator">>;
    }
  | { kind: "generatorSwitched"; generator: string }
  | { kind: "freshConfigureNeeded"; reason: string }
  /** The directory is now `folder`. `rewrite` changes the paths in a text from the old place to the new. */
  | { kind: "moved"; folder: string; rewrite(text: string): string }
  /** The configure step of an external project runs in its inner directory. `earlier` are the options of its last run. */
  | { kind: "stepBegan"; sourceDir: string; isNewSource: boolean; earlier: readonly UserOption[] }
  | { kind: "handConfigureBegan"; cmake: CMakeProcess }
  | { kind: "jobBegan"; startedNs: string }
  | { kind: "jobSucceeded"; text: string }
  | { kind: "jobFailed" }
  | { kind: "jobKilled" };

/** The state, leaving aside a configure that runs. */
function settled({ state }: LedgerStatus): SettledState["kind"] {
  return "before" in state ? state.before : state.kind;
}

export function isFound(ledger: LedgerStatus): boolean {
  return settled(ledger) === "found";
}

export function isInferred(ledger: LedgerStatus): boolean {
  return settled(ledger) === "inferred";
}

export function isUnconfigured(ledger: LedgerStatus | null): boolean {
  return ledger !== null && settled(ledger) === "unconfigured";
}

/** Whether the options are known. A directory that had them before its first configure needed no adoption. */
export function isAdopted(ledger: LedgerStatus | null): boolean {
  return ledger !== null && !isFound(ledger) && !isInferred(ledger);
}

export function hasJob(ledger: LedgerStatus | null): boolean {
  return ledger?.state.kind === "configuringByJob";
}

/** The configure by hand that has announced itself. It may have ended since. */
export function announcedCMake(ledger: LedgerStatus | null): CMakeProcess | null {
  return ledger?.state.kind === "configuringByHand" ? ledger.state.cmake : null;
}

/** Whether inference must run before the next configure. */
export function needsInference(ledger: LedgerStatus): boolean {
  return isFound(ledger) || ledger.unclassifiedEntries.length > 0;
}

/** CMake does not record where it ran, but `cmake --preset` without `-S` works only in the source folder. */
export function workingFolderWith(ledger: Ledger, preset: string | null): string {
  return isFound(ledger) && preset !== null ? ledger.sourceDir : ledger.cwd;
}

/** Where every life begins. */
export function blankLedger(folder: string, sourceDir: string): Ledger {
  return {
    folder,
    buildDir: folder,
    sourceDir,
    cmake: null,
    generator: null,
    preset: null,
    presetsFile: null,
    userOptions: [],
    cwd: folder,
    unknownOptions: [],
    defaults: {},
    state: { kind: "unconfigured" },
    lastCacheText: "",
    unclassifiedEntries: [],
    pendingOptions: [],
    freshConfigureReason: null,
  };
}

/** Records `text` as the last known cache, and takes the paths, the CMake and the generator from it. */
function withCacheText(ledger: Ledger, text: string, cache: Cache = parseCache(text)): Ledger {
  // CMake makes a relative path absolute once; another working folder must not change it later.
  const cwd = announcedCMake(ledger)?.cwd ?? ledger.cwd;
  const userOptions = ledger.userOptions.map((option) => {
    if (option.kind !== "define" || option.value === "") return option;
    const absolute = path.resolve(cwd, option.value);
    return cached(cache, option.name) === absolute ? { ...option, value: absolute } : option;
  });
  return {
    ...ledger,
    buildDir: cached(cache, "CMAKE_CACHEFILE_DIR") ?? ledger.buildDir,
    sourceDir: cached(cache, "CMAKE_HOME_DIRECTORY") ?? ledger.sourceDir,
    cmake: cached(cache, "CMAKE_COMMAND") ?? ledger.cmake,
    generator: generatorOf(cache) ?? ledger.generator,
    userOptions,
    lastCacheText: text,
  };
}

/** Every entry is unclassified. Only options that were given to a directory in this state are kept. */
function afterCacheFound(ledger: Ledger, text: string): Ledger {
  const cache = parseCache(text);
  const projectFile = cache.get(PROJECT_FILE_ENTRY);
  return {
    ...withCacheText(blankLedger(ledger.folder, ledger.folder), text, cache),
    userOptions: projectFile && projectFile.value !== "CMakeLists.txt" ? [definitionOf(projectFile)] : [],
    state: { kind: "found" },
    unclassifiedEntries: visibleEntries(cache).map(({ name }) => name),
    pendingOptions: isFound(ledger) ? ledger.pendingOptions : [],
  };
}

function afterCacheRead(ledger: Ledger, text: string, isEdited: boolean): Ledger {
  if (isFound(ledger)) return afterCacheFound(ledger, text);
  const state: DirState = {
    kind: isInferred(ledger) ? "inferred" : text === "" ? "unconfigured" : "adopted",
  };
  if (text === ledger.lastCacheText) return { ...ledger, state };
  const [before, cache] = [parseCache(ledger.lastCacheText), parseCache(text)];
  const changes = differences(before, cache);
  const cmake = announcedCMake(ledger);
  if (cmake) {
    // The configure's own options are in the ledger already, and the rest is derived. But if the user may
    // have edited since, the two kinds of change cannot be told apart here.
    const unsure = cmake.interactive || isEdited ? changes.filter(({ after }) => after) : [];
    const names = new Set([...ledger.unclassifiedEntries, ...unsure.map(({ name }) => name)]);
    return { ...withCacheText(ledger, text, cache), state, unclassifiedEntries: [...names] };
  }
  const userOptions = withOptions(ledger.userOptions, editsAsOptions(before, cache, isEdited));
  const edited = { ...withCacheText({ ...ledger, userOptions }, text, cache), state };
  // Deleting an entry is how people ask CMake to look again.
  const deleted = changes.find(({ after }) => !after);
  return deleted ? withReason(edited, `${deleted.name} was removed from the cache`) : edited;
}

function withReason(ledger: Ledger, reason: string): Ledger {
  return { ...ledger, freshConfigureReason: ledger.freshConfigureReason ?? reason };
}

function withGiven(ledger: Ledger, options: GivenOptions): Ledger {
  const { userOptions, preset, presetsFile, presetEntries, cwd, unknownOptions } = options;
  // A preset overwrites what was chosen before it, and yields to its own command line.
  const earlier = withoutDefinitions(ledger.userOptions, (name) => presetEntries.includes(name)).filter(
    ({ kind }) => preset === null || kind !== "unset",
  );
  const cache = parseCache(ledger.lastCacheText);
  // After `cmake --preset dev`, a `cmake -DX=1 .` in the build directory must not move the preset's relative paths.
  const setsFolder =
    preset !== null || (ledger.preset === null && (userOptions.length > 0 || isUnconfigured(ledger)));
  return {
    ...ledger,
    ...(preset !== null && { preset, presetsFile }),
    userOptions: withOptions(
      earlier,
      setsFolder ? userOptions : userOptions.map((option) => resolvedIn(cwd, cache, option)),
    ),
    cwd: setsFolder ? cwd : ledger.cwd,
    unknownOptions: [...new Set([...ledger.unknownOptions, ...unknownOptions])],
  };
}

/** The entries that the script set become `-D` options. If they are not known, inference must find them. */
function withoutScript(ledger: Ledger, file: string, entries: readonly string[] | null): Ledger {
  const cache = parseCache(ledger.lastCacheText);
  const others = ledger.userOptions.filter((option) => option.kind !== "script" || option.file !== file);
  if (entries === null)
    return {
      ...ledger,
      userOptions: others,
      unclassifiedEntries: visibleEntries(cache).map(({ name }) => name),
    };
  const chosen = definitions(ledger.userOptions).map(({ name }) => name);
  const kept = entries.flatMap((name) => (chosen.includes(name) ? [] : (cache.get(name) ?? [])));
  return { ...ledger, userOptions: withOptions(others, kept.map(definitionOf)) };
}

/** CMAKE_ARGS may have lost some options since the step's last run. What a user has given by hand stays. */
function withoutEarlier(userOptions: readonly UserOption[], earlier: readonly UserOption[]): UserOption[] {
  const keyOf = (option: UserOption): string =>
    option.kind === "define" ? option.name : JSON.stringify(option);
  const dropped = new Set(earlier.map(keyOf));
  return userOptions.filter((option) => !dropped.has(keyOf(option)));
}

function stateToReturnTo(ledger: Ledger): SettledState["kind"] {
  if (isFound(ledger)) throw new Error(`${ledger.folder} is configured before its options are known`);
  return settled(ledger);
}

function transition(ledger: Ledger, event: DirEvent): Ledger {
  switch (event.kind) {
    case "cacheFound":
      return afterCacheFound(ledger, event.text);
    case "cacheRead":
      return afterCacheRead(ledger, event.text, event.isEdited);
    case "cacheDeleted": {
      // Deleting the cache is how people drop all their options.
      const { folder, buildDir, sourceDir, cmake, generator } = ledger;
      return withReason(
        { ...blankLedger(folder, sourceDir), buildDir, cmake, generator },
        "its cache was deleted",
      );
    }
    case "optionsGiven":
      // A configure by hand puts its options into the cache at once, so they cannot wait.
      return announcedCMake(ledger)
        ? withGiven(ledger, event.options)
        : { ...ledger, pendingOptions: [...ledger.pendingOptions, event.options] };
    case "optionsInferred": {
      const state: DirState = isFound(ledger) ? { kind: "inferred" } : ledger.state;
      return { ...ledger, ...event.options, state, unclassifiedEntries: [] };
    }
    case "optionReset":
      return {
        ...ledger,
        userOptions: withOptions(ledger.userOptions, [{ kind: "unset", glob: event.name }]),
        unclassifiedEntries: ledger.unclassifiedEntries.filter((name) => name !== event.name),
        freshConfigureReason: `${event.name} was reset`,
      };
    case "optionsTakenBack":
      return { ...event.before, freshConfigureReason: ledger.freshConfigureReason };
    case "scriptLost":
      return withoutScript(ledger, event.file, event.entries);
    case "presetRead":
      return { ...ledger, lastPreset: event.preset };
    case "defaultsChanged":
      return { ...ledger, defaults: event.defaults };
    case "setupGiven":
      return { ...ledger, ...event.setup };
    case "generatorSwitched":
      return {
        ...ledger,
        generator: event.generator,
        // It names the old generator's tool.
        userOptions: withoutDefinitions(ledger.userOptions, (name) => name === "CMAKE_MAKE_PROGRAM"),
      };
    case "freshConfigureNeeded":
      return withReason(ledger, event.reason);
    case "moved": {
      const { lastPreset: last } = ledger;
      return {
        ...mapStrings(ledger, event.rewrite),
        // A stored value is found by its digest, so its text must not change.
        ...(last && { lastPreset: { ...last, preset: mapStrings(last.preset, event.rewrite) } }),
        folder: event.folder,
        freshConfigureReason: "it was copied or moved",
      };
    }
    case "stepBegan":
      return {
        ...(event.isNewSource ? withReason(ledger, "its source folder changed") : ledger),
        sourceDir: event.sourceDir,
        userOptions: withoutEarlier(ledger.userOptions, event.earlier),
        // The step's command line gives the options exactly, so nothing is left to infer.
        state: { kind: isUnconfigured(ledger) ? "unconfigured" : "adopted" },
        unclassifiedEntries: [],
      };
    case "handConfigureBegan":
      return {
        ...ledger,
        state: { kind: "configuringByHand", cmake: event.cmake, before: stateToReturnTo(ledger) },
      };
    case "jobBegan":
      return {
        ...ledger,
        state: { kind: "configuringByJob", startedNs: event.startedNs, before: stateToReturnTo(ledger) },
      };
    case "jobSucceeded":
      return {
        ...withCacheText(ledger, event.text),
        state: { kind: "adopted" },
        unknownOptions: [],
        freshConfigureReason: null,
      };
    case "jobFailed":
      return {
        ...ledger,
        state: { kind: settled(ledger) },
        freshConfigureReason: "the last configure failed",
      };
    case "jobKilled":
      return {
        ...ledger,
        state: { kind: settled(ledger) },
        freshConfigureReason: "the last configure was interrupted",
      };
  }
}

/** It reads and writes no file. Pending options take effect as soon as no inference has to come before them. */
export function next(ledger: Ledger, event: DirEvent): Ledger {
  const after = transition(ledger, event);
  if (needsInference(after)) return after;
  return { ...after.pendingOptions.reduce(withGiven, after), pendingOptions: [] };
}
