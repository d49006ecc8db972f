// `detach`: making a build directory a plain CMake directory again.

import fs from "node:fs";
import path from "node:path";
import { gateFile } from "../../cmake/build-dir/layout.js";
import { formerPlace } from "../../cmake/build-dir/relocation.js";
import { runningBuild } from "../../cmake/build-dir/running-builds.js";
import { latestAttempt, readRecord } from "../../cmake/configure/last-configure.js";
import { configureError, runCMake } from "../../cmake/configure/run-cmake.js";
import { readCache } from "../../cmake/formats/cmake-cache.js";
import { disableGate, queryFolder } from "../../cmake/gate/install-gate.js";
import { configureEnvOf } from "../../cmake/inputs/configure-env.js";
import { currentLedger } from "../../cmake/ledger/current-ledger.js";
import { beforeBuild, hasUnbuiltConfigure } from "../../cmake/objects/last-build.js";
import { innerDirs, parentOf } from "../../cmake/superbuild/inner-dirs.js";
import type { Context, Job, Rule } from "../../engine/rule.js";
import { isWithin, listFolder, remove, statOf } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { shownPath } from "../../workspace/paths.js";
import type { Declarations } from "../rule-kind.js";
import { configureRule } from "./configure-rule.js";
import { requesterPid } from "./plan-configure.js";
import { contextFor } from "./superbuild-rule.js";

/** The File API's folders, unless an editor uses them too. */
function removeUnusedApi(folder: string): void {
  const queries = path.dirname(queryFolder(folder));
  if (listFolder(queries).length > 0) return;
  remove(path.dirname(queries));
  for (const above of [".cmake/api", ".cmake"].map((name) => path.join(folder, name))) {
    if (statOf(above) && listFolder(above).length === 0) fs.rmdirSync(above);
  }
}

async function detach(folder: string, title: string, context: Context, job: Job): Promise<void> {
  const cache = readCache(folder);
  const ledger =
    cache && formerPlace(folder, cache) === null
      ? currentLedger(context.workspace, folder, context.say)
      : null;
  disableGate(folder);
  // The generated build names the gate's files, so they go only once it has been generated without them.
  if (ledger && ledger.stage !== "found") {
    const listfiles = latestAttempt(readRecord(folder))?.observations.listfiles ?? [];
    const usesPackage = listfiles.some((file) => isWithin(gateFile(ledger.buildDir, "cmake"), file));
    const args = [
      "-U",
      "UNSTALE_WORKSPACE",
      ...(usesPackage ? [`-DUnstale_DIR=${integration("cmake")}`] : ["-U", "Unstale_DIR"]),
    ];
    const run = await runCMake(
      ledger,
      { args, env: configureEnvOf(ledger, context).effective, doing: "configuring" },
      job,
    );
    const refusal = configureError(run, title);
    if (refusal) throw refusal;
  }
  const { good } = readRecord(folder);
  if (ledger && good) beforeBuild(ledger, good);
  removeUnusedApi(folder);
  remove(gateFile(folder));
}

function detachRule(folder: string, { workspace }: Declarations): Rule {
  const title = shownPath(workspace, folder);
  return {
    id: `detach:${folder}`,
    kind: "detach",
    title,
    buildDir: parentOf(folder)?.top ?? folder,
    inputs: { files: [], trees: [] },
    outputs: [],
    variables: [],
    background: false,
    async plan(context) {
      if (!statOf(gateFile(folder))) return { state: "fresh" };
      const reason = runningBuild(folder, workspace.root, requesterPid(context));
      if (reason) return { state: "waiting", reason };
      const run = (job: Job): Promise<void> => detach(folder, title, contextFor(folder, context), job);
      return { state: "stale", cause: "as asked", verb: "detaching", fingerprint: "", recheck: false, run };
    },
  };
}

/** With none named, for every adopted directory. What the daemon configured ahead for the snapshot is undone first. */
export function detachRules(named: readonly string[], declarations: Declarations): Rule[] {
  return (named.length > 0 ? named : declarations.buildDirs).flatMap((folder) => [
    ...(hasUnbuiltConfigure(folder) && !readRecord(folder).failed
      ? [configureRule(folder, declarations)]
      : []),
    ...[folder, ...innerDirs(folder)].reverse().map((place) => detachRule(place, declarations)),
  ]);
}
