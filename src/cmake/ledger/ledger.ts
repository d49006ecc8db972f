// The ledger: what the user chose for one build directory. CMake keeps no such list.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { learnSecretSpans, learnSecrets, type SecretSpan, secretSpansIn } from "../../system/text/secret.js";
import type { ReadMode, StoredKeys } from "../../workspace/state-file.js";
import { fromStoredKeys, loadState, PEEK, toStoredKeys, writeState } from "../../workspace/state-file.js";
import { gateFile } from "../build-dir/layout.js";
import { type Cache, cached, generatorOf, parseCache, visibleEntries } from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import {
  definitionOf,
  definitions,
  type UserOption,
  withOptions,
  withoutDefinitions,
} from "./user-options.js";

/** Who may have written the cache since `lastCacheText` was taken, beside the user's editor. */
export type Writer =
  | { kind: "nobody" }
  /** A job of ours. If anyone else finds this, the job was killed. */
  | { kind: "job"; startedNs: string }
  /** A configure that announced itself. An interactive one, such as ccmake, also writes the user's edits. */
  | { kind: "cmake"; pid: number; startTicks: string; interactive: boolean };

/** Options for a directory, as a command line gives them. */
export interface PendingOptions {
  choices: UserOption[];
  preset: string | null;
  /** Relative paths in definitions start here. */
  cwd: string;
}

export interface Ledger {
  /** A real path. The next two are spelled as CMake has them, which shows in compile commands. */
  folder: string;
  buildDir: string;
  sourceDir: string;
  cmake: string | null;
  generator: string | null;
  preset: string | null;
  choices: UserOption[];
  cwd: string;
  /** Values that a configure by hand had, or that adoption found. Each applies whenever its variable is unset. */
  defaults: Environment;
  /** Entries that may be the user's or derived. Scratch configures tell, before the next real one. */
  unclassifiedEntries: string[];
  /** Given to `start` while some entries were unclassified, and applied once inference has classified them. */
  pendingOptions: PendingOptions[];
  /** `found` has no gate yet. `inferred` has, but no configure has confirmed its options. */
  stage: "found" | "inferred" | "adopted";
  /** The text of the cache that all of this accounts for. Empty before the first configure. */
  lastCacheText: string;
  writer: Writer;
  /** Why the cache cannot be built upon, so that the next configure starts from nothing. */
  freshConfigureReason: string | null;
}

const STORED_KEYS: StoredKeys = {
  unclassifiedEntries: "doubts",
  pendingOptions: "orders",
  lastCacheText: "baseline",
  freshConfigureReason: "spoiled",
};

/** For a directory that has no cache yet. */
export function blankLedger(folder: string, sourceDir: string): Ledger {
  return {
    folder,
    buildDir: folder,
    sourceDir,
    cmake: null,
    generator: null,
    preset: null,
    choices: [],
    cwd: folder,
    defaults: {},
    unclassifiedEntries: [],
    pendingOptions: [],
    stage: "adopted",
    lastCacheText: "",
    writer: { kind: "nobody" },
    freshConfigureReason: null,
  };
}

/** Takes the cache as accounted for, and with it what only the cache can tell. */
export function withCacheText(ledger: Ledger, text: string, cache: Cache = parseCache(text)): Ledger {
  // CMake makes a relative path absolute once; another working folder must not change it later.
  const choices = ledger.choices.map((choice) => {
    if (choice.kind !== "define" || choice.value === "") return choice;
    const absolute = path.resolve(ledger.cwd, choice.value);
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
  return {
    ...withCacheText(blankLedger(folder, folder), text, cache),
    stage: "found",
    unclassifiedEntries,
    pendingOptions,
  };
}

export function applyOptions(ledger: Ledger, { choices, preset, cwd }: PendingOptions): Ledger {
  // A preset overwrites what was chosen before it, and yields to its own command line.
  const given = presetVariables(findPreset(ledger.sourceDir, preset, {}), {});
  const earlier = withoutDefinitions(ledger.choices, (name) => given.has(name)).filter(
    ({ kind }) => preset === null || kind !== "unset",
  );
  return {
    ...ledger,
    preset: preset ?? ledger.preset,
    choices: withOptions(earlier, choices),
    cwd: choices.length > 0 ? cwd : ledger.cwd,
  };
}

/** For when a `-C` script is gone: the entries that it gave stay, as options. */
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
  const file = gateFile(folder, "ledger");
  const stored = loadState<{ secretSpans?: SecretSpan[] }>(file, mode);
  if (!stored) return null;
  const { secretSpans = [], ...fields } = stored;
  const ledger = fromStoredKeys<Ledger>(fields, STORED_KEYS);
  learnSecretSpans(ledger.lastCacheText, secretSpans);
  learnSecretOptions(ledger);
  return ledger;
}

export function saveLedger(ledger: Ledger): void {
  learnSecretOptions(ledger);
  const secretSpans = secretSpansIn(ledger.lastCacheText);
  writeState(gateFile(ledger.folder, "ledger"), { ...toStoredKeys(ledger, STORED_KEYS), secretSpans });
}
