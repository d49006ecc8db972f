// When a make has run no command but those that print, the same make will run none until a file changes. The launcher
// tests for that with the list that is written here, and then becomes plain make. It needs neither Node nor the daemon.

import { exactStatOf, remove, writeAtomic } from "../../system/files.js";
import { privateFile } from "../../workspace/private-folder.js";
import type { Build, PlannedMake } from "../build.js";

/** Only a watched target's recipe is sure to show in the observer's log if it runs. */
function ranNoCommand({ observation }: Build, { expansion, watched, make }: PlannedMake): boolean {
  const isIdle = (target: string): boolean => {
    const entry = watched.get(target);
    return (
      entry !== undefined && entry.statKey !== null && entry.cause === null && !observation.runOf(entry.label)
    );
  };
  const { isCutShort, rulesScript, goneHeaders, written, recipes } = expansion;
  return (
    !isCutShort &&
    rulesScript === null &&
    goneHeaders.length + written.size === 0 &&
    make.env.MAKE_RESTARTS === undefined &&
    [...recipes.keys()].every(isIdle)
  );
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
  const [planned, ...others] = build.makes;
  if (!planned?.isLasting || others.length > 0 || build.usesResults) return;
  if (!build.observation.isWhole || !ranNoCommand(build, planned)) return;
  const { scan } = planned;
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
