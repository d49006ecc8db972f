// If a make would run no command but those that print, it will run none until a file changes. The launcher tests for
// that with the list that is written here, and then becomes plain make. It needs neither Node nor the daemon.

import path from "node:path";
import type { DiskScan } from "../../observe/disk-scan.js";
import { Present } from "../../record/action-record.js";
import { exactStatOf, remove, statKeyFrom, writeAtomic } from "../../system/files.js";
import { privateFile } from "../../workspace/private-folder.js";
import type { Build, PlannedMake } from "../build.js";
import { hasOption } from "../command-line.js";
import { keptExpansion } from "../expansion/cache.js";
import type { Expansion } from "../expansion/expand.js";
import { Comparison } from "../plan/compare.js";
import { NO_DIFFERENCES } from "../plan/decide.js";
import { ownerOf } from "../target-file.js";

/** Whether the build is one make, whose every recipe has a file for its result. */
export function mayGetFastCheck({ makes: [planned, ...others], usesResults }: Build): boolean {
  if (!planned || others.length > 0 || usesResults || hasOption(planned.make.args, "BW")) return false;
  const { isCutShort, hasBareDoubleColon, rulesScript, goneHeaders, failing, written, recipes } =
    planned.expansion;
  const isPlain = !isCutShort && !hasBareDoubleColon && rulesScript === null;
  return (
    isPlain &&
    goneHeaders.length + failing.length + written.size === 0 &&
    ![...recipes.values()].some(({ isPhony }) => isPhony)
  );
}

function isAllFresh(
  build: Build,
  { make, maker }: PlannedMake,
  expansion: Expansion,
  scan: DiskScan,
): boolean {
  const comparison = new Comparison(build, make, expansion, maker, new Present(scan), (file) => file);
  const exists = (name: string): boolean => scan.statOf(path.resolve(make.folder, name)) !== null;
  return [...expansion.recipes.values()].every((recipe) => {
    const [known, stat] = [build.records.get(recipe.file), scan.statOf(recipe.file)];
    if (
      !stat ||
      comparison.isOutOfDate(recipe) ||
      comparison.alwaysRuns(recipe) ||
      !recipe.peers.every(exists)
    )
      return false;
    if (stat.isDirectory()) return true;
    const isAsRecorded =
      known?.file &&
      (known.file.output.statKey === statKeyFrom(stat) || ownerOf(recipe.file, known.file) === "ours");
    return isAsRecorded && !known.isUnfinished && comparison.differencesOf(recipe, known) === NO_DIFFERENCES;
  });
}

/** `has_state` in observer/make-launcher/main.c works out the same. */
function stateOf(file: string, needsStatKey: boolean): string {
  const stat = exactStatOf(file);
  if (!stat) return "missing";
  if (needsStatKey) return `${stat.ino} ${stat.size} ${stat.ctimeNs}`;
  return stat.isFile() ? "file" : `${stat.ino}`;
}

export function removeFastCheck({ workspace }: Build): void {
  remove(privateFile(workspace, "idle-make"));
}

/** Call it after a build that succeeded. `key` is the launcher's hash of the command and the environment. */
export function saveFastCheck(build: Build, key: string): void {
  const [planned] = build.makes;
  // With the daemon, the next make is quick anyway. So after an edit, the user is not kept waiting for this.
  if (!planned || (build.isResident && build.observation.hasRuns) || !mayGetFastCheck(build)) return;
  const { expansion, scan, isLasting } = keptExpansion(planned.command) ?? {};
  if (!expansion || !scan || !isLasting || !mayGetFastCheck({ ...build, makes: [{ ...planned, expansion }] }))
    return;
  if (!isAllFresh(build, planned, expansion, scan)) return;
  scan.statOf(build.workspace.configFile);
  const { byStatKey, present } = scan.watchedPaths();
  const fields = [
    ...byStatKey.flatMap((file) => [stateOf(file, true), file]),
    ...present.flatMap((file) => [stateOf(file, false), file]),
  ];
  // The file lies outside the tree, since its key is a plain hash of the environment.
  if (scan.isCurrent())
    writeAtomic(privateFile(build.workspace, "idle-make"), [key, ...fields, "", ""].join("\0"), 0o600);
}
