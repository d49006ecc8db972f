// Decides whether a build directory needs a configure. These functions are pure: they read and write no file.

import path from "node:path";
import type { Policy } from "../../engine/policy.js";
import type { Deferral, StalePlan } from "../../engine/rule.js";
import type { Change } from "../../record/changes.js";
import { fingerprint } from "../../system/hash.js";
import { shortList } from "../../system/text/short-list.js";
import {
  isAdopted,
  isFound,
  isUnconfigured,
  type LedgerOptions,
  type LedgerStatus,
} from "../build-dir/ledger.js";
import type { ConfigureRecord } from "../configure/last-configure.js";

/** What keeps a change from causing a configure. */
interface Exemptions {
  pinned: boolean;
  /** Secret variables whose text is stored nowhere. They count as unchanged. */
  unavailable: readonly string[];
}

export interface DirectoryFacts {
  askedBy: Policy["askedBy"];
  ledger: LedgerOptions & LedgerStatus;
  record: ConfigureRecord;
  /** Every difference from the latest configure. */
  changes: readonly Change[];
  exemptions: Exemptions;
  /** A digest of the present inputs of the latest configure, if there was one. */
  inputsDigest: string | undefined;
  /** Why an installation that caused the changes may not be complete yet. */
  installation: string | null;
  /** Whether a file of the gate that CMake runs is missing, or is from another release. */
  gateIsOutdated: boolean;
  /** Whether `sync --fresh` asks for a configure and has not had it yet. */
  forced: boolean;
  /** Whether the last configure was not seen whole, and this request should try again. */
  repeatsCutShort: boolean;
  /** Why a rerun on the old cache has left something else than our configure had, if so. */
  rerunFault: string | null;
  lacksNinjaManifest: boolean;
}

export type Decision =
  /** `ignored` describes the changes on disk that a pinned directory does not follow. */
  { state: "upToDate"; ignored: string | null } | Deferral | Omit<StalePlan, "run">;

const ON_DISK: readonly Change["kind"][] = ["disk", "tool", "path"];

export function followedChanges(changes: readonly Change[], { pinned, unavailable }: Exemptions): Change[] {
  return changes.filter(({ kind, name }) =>
    kind === "variable" ? !unavailable.includes(name) : !(pinned && ON_DISK.includes(kind)),
  );
}

function describeChanges(changes: readonly Change[]): string {
  const texts = [
    ...new Map(changes.map(({ name, text }) => [path.isAbsolute(name) ? name : text, text])).values(),
  ];
  return shortList(texts);
}

/** Null if the directory is up to date. */
function whyStale(facts: DirectoryFacts, changes: readonly Change[]): string | null {
  const { ledger, record } = facts;
  if (!isAdopted(ledger)) return "its options are not known yet";
  if (changes.length > 0) return describeChanges(changes);
  if (ledger.unclassifiedEntries.length > 0) return "its cache was edited";
  if (ledger.freshConfigureReason !== null) return ledger.freshConfigureReason;
  if (record.failed) return "the last configure failed";
  if (!record.good) return isUnconfigured(ledger) ? "it is new" : "its last configure is not on record";
  if (facts.rerunFault) return facts.rerunFault;
  if (facts.gateIsOutdated) return "its gate was renewed";
  if (facts.repeatsCutShort) return "the last configure was not seen whole";
  if (facts.forced) return "a fresh configure was asked for";
  // Between builds, build.ninja may just be the first file of a directory that is being deleted.
  return facts.lacksNinjaManifest && facts.askedBy === "user" ? "its build.ninja is gone" : null;
}

/** If nothing has changed since a configure failed, this is its fingerprint, so that the daemon does not repeat it. */
function fingerprintOf({ ledger, record, inputsDigest }: DirectoryFacts, changes: readonly Change[]): string {
  if (isFound(ledger)) return fingerprint([ledger.lastCacheText, ledger.pendingOptions]);
  if (changes.length === 0 && record.failed) return record.failed.fingerprint;
  return fingerprint([ledger.userOptions, ledger.unclassifiedEntries, inputsDigest, changes]);
}

/** A project that rewrites its own input, such as a timestamp, is stale again after every configure. */
export function areWrittenByConfigure(changes: readonly Change[]): boolean {
  return changes.length > 0 && changes.every(({ selfChanging }) => selfChanging);
}

export function decide(facts: DirectoryFacts): Decision {
  const { ledger, askedBy, installation } = facts;
  const changes = followedChanges(facts.changes, facts.exemptions);
  const cause = whyStale(facts, changes);
  if (cause === null) {
    const onDisk = facts.changes.filter(({ kind }) => kind !== "variable");
    return { state: "upToDate", ignored: onDisk.length > 0 ? describeChanges(onDisk) : null };
  }
  if (askedBy === "daemon" && areWrittenByConfigure(changes)) return { state: "dormant", reason: cause };
  if (askedBy === "daemon" && installation !== null) return { state: "waiting", reason: installation };
  return {
    state: "stale",
    cause,
    fullCause:
      whyStale(
        facts,
        changes.map((change) => ({ ...change, text: change.fullText ?? change.text })),
      ) ?? cause,
    verb: !isAdopted(ledger) ? "adopting" : isUnconfigured(ledger) ? "configuring" : "reconfiguring",
    fingerprint: fingerprintOf(facts, changes),
    recheck: !areWrittenByConfigure(changes),
    changedCode: changes.map(({ name }) => name).filter((name) => path.isAbsolute(name)),
  };
}
