// Reads a build directory and compares it with its latest configure. It writes nothing.

import path from "node:path";
import type { Deferral, RuleContext } from "../../engine/rule.js";
import { type PathTest, takePathTests } from "../../observe/path-tests.js";
import type { Change } from "../../record/changes.js";
import { isWithin, statOf } from "../../system/files.js";
import { isAlive } from "../../system/process/processes.js";
import { foreignReason, wasMadeElsewhere } from "../adopt/discovery.js";
import { lacksNinjaManifest, saveMarkFile } from "../build-dir/layout.js";
import { announcedCMake, isAdopted, isFound, type Ledger, next } from "../build-dir/ledger.js";
import { runningBuild } from "../build-dir/running-builds.js";
import { readLedger } from "../build-dir/store.js";
import { readCurrentLedger } from "../configure/current-ledger.js";
import { type ConfigureEnv, configureEnvOf } from "../configure/inputs/configure-env.js";
import { latestResult, readRecord } from "../configure/last-configure.js";
import { faultOfRerun } from "../configure/rerun-result.js";
import { type Comparison, cmakeStateFiles, compare, pendingInstallation } from "../configure/staleness.js";
import { generatorOf, readCache } from "../formats/cmake-cache.js";
import { gateIsOutdated, gateLacksFiles } from "../gate/install-gate.js";
import { parentOf } from "../gate/superbuild/inner-dirs.js";
import { areWrittenByConfigure, type DirectoryFacts, followedChanges } from "./decide.js";

export interface Inspection extends Omit<DirectoryFacts, "forced" | "repeatsCutShort"> {
  state: "inspected";
  ledger: Ledger;
  configureEnv: ConfigureEnv;
  comparison: Comparison | null;
  /** Tests for the cache and the settings, taken before those files were read. */
  stateTests: PathTest[];
}

/** Describes a build or a configure in the directory, other than the one that made the request. */
export function otherBuild(folder: string, { policy }: RuleContext): string | null {
  return runningBuild(folder, policy.pid);
}

const LOST_FILES = "some of its files are gone; the next build or `unstale sync` writes them again";

/**
 * A directory that has lost files may be in the middle of its deletion, which a new file would make fail. So the
 * daemon leaves the repair to whoever next asks for the directory.
 */
export function mayBeInDeletion(folder: string, { policy }: RuleContext): boolean {
  const cache = policy.worksAhead ? readCache(folder) : null;
  if (!cache?.has("UNSTALE_WORKSPACE")) return false;
  const buildFile = generatorOf(cache)?.includes("Ninja") ? "build.ninja" : "Makefile";
  // A first configure that fails saves a cache, but generates nothing.
  const ofCMake = readRecord(folder).good ? [saveMarkFile(folder), path.join(folder, buildFile)] : [];
  return gateLacksFiles(folder) || ofCMake.some((file) => !statOf(file));
}

/** Why the directory cannot be compared now, or null. */
function obstacleIn(folder: string, stored: Ledger | null, context: RuleContext): Deferral | null {
  const { workspace, policy } = context;
  const cmake = announcedCMake(stored);
  // ccmake may stay open for hours, so only the daemon waits for every configure that has announced itself.
  const configuring = cmake !== null && isAlive(cmake);
  if (configuring && policy.worksAhead) return { state: "waiting", reason: "a configure is running there" };
  if (mayBeInDeletion(folder, context)) return { state: "dormant", reason: LOST_FILES };
  const busy = (configuring || !isAdopted(stored)) && otherBuild(folder, context);
  if (busy) return { state: "waiting", reason: busy };
  if (!policy.buildFollows && !isAdopted(stored) && wasMadeElsewhere(folder))
    return { state: "dormant", reason: `it is left alone, since ${foreignReason(folder, workspace.root)}` };
  return null;
}

export async function inspect(folder: string, context: RuleContext): Promise<Inspection | Deferral> {
  const { workspace, policy, settingsKeys, environment } = context;
  const [stored, record] = [readLedger(folder), readRecord(folder)];
  const settingsFiles = [...(settingsKeys?.keys() ?? []), workspace.snapshotFile];
  const byStatKey = [...cmakeStateFiles(folder, stored?.sourceDir), ...settingsFiles];
  const stateTests = takePathTests({ byStatKey, present: [] });
  const obstacle = obstacleIn(folder, stored, context);
  if (obstacle) return obstacle;

  const cleared = policy.buildFollows && stored ? next(stored, { kind: "cacheDeleted" }) : null;
  const ledger = readCurrentLedger(workspace, folder) ?? cleared;
  if (!ledger) return { state: "dormant", reason: "it has no CMakeCache.txt" };
  if (isFound(ledger) && parentOf(folder)) return { state: "dormant", reason: "the outer build adopts it" };

  const configureEnv = configureEnvOf(ledger, context);
  const latest = latestResult(record);
  const comparison = latest && (await compare(workspace, ledger, configureEnv, latest, policy));
  const followed = followedChanges(comparison?.changes ?? [], environment);
  const isLost = ({ name }: Change): boolean => isWithin(ledger.buildDir, name) && !statOf(name);
  // The directory of an in-source build also holds the files that the user deletes in ordinary work.
  if (policy.worksAhead && !isWithin(ledger.buildDir, ledger.sourceDir) && followed.some(isLost))
    return { state: "dormant", reason: LOST_FILES };
  const mayWait = latest && policy.worksAhead && followed.length > 0;
  return {
    state: "inspected",
    askedBy: policy.askedBy,
    ledger,
    record,
    configureEnv,
    comparison,
    stateTests,
    changes: comparison?.changes ?? [],
    exemptions: environment,
    inputsDigest: comparison?.digest,
    installation:
      mayWait && !areWrittenByConfigure(followed)
        ? pendingInstallation(workspace, folder, latest, followed)
        : null,
    gateIsOutdated: isAdopted(ledger) && gateIsOutdated(folder),
    rerunFault: record.good && followed.length === 0 ? faultOfRerun(folder, record.good) : null,
    lacksNinjaManifest: lacksNinjaManifest(folder, ledger.generator),
  };
}
