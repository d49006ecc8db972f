// Bringing the ledger up to date with what has happened to the cache since we last read it.

import { readText, remove, statOf, writeAtomic } from "../../system/files.js";
import { isAlive } from "../../system/process/processes.js";
import { hasGateLine } from "../../workspace/preload-file.js";
import { lastSavedByCMake, platformFolders } from "../build-dir/layout.js";
import {
  type BuildPaths,
  foundLedger,
  type Ledger,
  type LedgerStatus,
  withCacheText,
} from "../build-dir/ledger.js";
import {
  type Cache,
  cacheFile,
  differences,
  type EntryDifference,
  isOurs,
  isProperty,
  parseCache,
  readCache,
} from "../formats/cmake-cache.js";
import { definitionOf, type UserOption, withOptions } from "../formats/user-options.js";
import { hasWarningSwitches } from "../reads/trace/warning-switches.js";
import { undoUnfinished } from "./undo.js";

export function restoreCache({ folder, lastCacheText }: BuildPaths & LedgerStatus): void {
  if (lastCacheText === "") remove(cacheFile(folder));
  else if (readText(cacheFile(folder)) !== lastCacheText) writeAtomic(cacheFile(folder), lastCacheText);
}

export function isBeingConfigured({ writer }: LedgerStatus): boolean {
  return writer.kind === "cmake" && isAlive(writer);
}

/** Whether a job was killed after CMake had saved the cache, or after the job had removed it. */
export function hasHalfWrittenCache({ folder, writer }: BuildPaths & LedgerStatus): boolean {
  if (writer.kind !== "job") return false;
  if (lastSavedByCMake(folder) >= BigInt(writer.startedNs) || !statOf(cacheFile(folder))) return true;
  // CMake writes its mark after the cache, and may have been killed between the two.
  return hasWarningSwitches(folder);
}

/** Undoes a job that was killed. The compilers that it had detected would not match the restored cache. */
export function undoInterruptedJob(ledger: Ledger): Ledger {
  if (ledger.writer.kind !== "job") return ledger;
  if (hasHalfWrittenCache(ledger)) restoreCache(ledger);
  for (const folder of platformFolders(ledger.folder)) remove(folder);
  undoUnfinished(ledger);
  return asInterrupted(ledger);
}

export function asInterrupted(ledger: Ledger): Ledger {
  return {
    ...ledger,
    writer: { kind: "nobody" },
    freshConfigureReason: "the last configure was interrupted",
  };
}

/** `rm -rf build/*` leaves the ledger, which knows nothing of the configure that followed. */
export function wasConfiguredWithoutGate(folder: string): boolean {
  return !hasGateLine(folder) && !readCache(folder)?.has("UNSTALE_WORKSPACE");
}

/** Edits of INTERNAL entries, as when the user overrules the result of a check such as HAVE_FOO. */
function internalEdits(before: Cache, after: Cache): EntryDifference[] {
  return [...after.values()].flatMap((entry) => {
    const { name, type, value } = entry;
    const old = before.get(name);
    const counts = type === "INTERNAL" && !name.startsWith("CMAKE_") && !isOurs(name) && !isProperty(name);
    return counts && old && old.value !== value ? [{ name, before: old, after: entry }] : [];
  });
}

/** Accounts for `text`, the cache as it is now. It changes nothing on disk. */
export function applyCacheEdits(ledger: Ledger, text: string): Ledger {
  if (ledger.stage === "found") return foundLedger(ledger.folder, text, ledger.pendingOptions);
  if (text === ledger.lastCacheText) return { ...ledger, writer: { kind: "nobody" } };
  const cache = parseCache(text);
  if (ledger.stage === "adopted" && wasConfiguredWithoutGate(ledger.folder))
    return foundLedger(ledger.folder, text);
  const before = parseCache(ledger.lastCacheText);
  const changes = differences(before, cache);
  const edited = (statOf(cacheFile(ledger.folder))?.mtimeNs ?? 0n) > lastSavedByCMake(ledger.folder);
  const { writer } = ledger;

  if (writer.kind !== "cmake") {
    const edits = [...changes, ...(edited ? internalEdits(before, cache) : [])].map(
      ({ name, after }): UserOption => (after ? definitionOf(after) : { kind: "unset", glob: name }),
    );
    // Deleting an entry is how people ask CMake to look again.
    const deleted = changes.find(({ after }) => !after);
    const freshConfigureReason =
      ledger.freshConfigureReason ?? (deleted ? `${deleted.name} was removed from the cache` : null);
    return withCacheText(
      { ...ledger, choices: withOptions(ledger.choices, edits), freshConfigureReason },
      text,
      cache,
    );
  }

  // The configure's own options are in the ledger already, and the rest is derived. But if the user may
  // have edited since, the two kinds of change cannot be told apart here.
  const unsure = writer.interactive || edited ? changes.filter(({ after }) => after) : [];
  const unclassifiedEntries = [
    ...new Set([...ledger.unclassifiedEntries, ...unsure.map(({ name }) => name)]),
  ];
  return withCacheText({ ...ledger, unclassifiedEntries }, text, cache);
}
