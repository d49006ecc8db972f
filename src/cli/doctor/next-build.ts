// Diagnoses whether the next build can succeed: a sound installation is no help to a project that does not configure.

import { readLedger } from "../../cmake/build-dir/store.js";
import { readConfig } from "../../config/read-config.js";
import type { PlannedRule } from "../../protocol/request.js";
import { ownEnvironment } from "../../system/environment.js";
import { throwIfBug } from "../../system/failure.js";
import { isWritable } from "../../system/files.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { otherOwner } from "../../workspace/ownership.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { ask, fetchStatus } from "../client/send-request.js";
import { staleOutputs } from "../views/command-view.js";
import { type Finding, note, problem } from "./diagnosis.js";

/** A note on this subject means that the doctor cannot vouch for the next build. */
export const BUILD = "build";

/** What `sync --dry-run` says. A failed job is among the doctor's findings already. */
async function pendingWork(workspace: Workspace): Promise<Finding[]> {
  const { state } = await fetchStatus(workspace);
  const mayAsk = otherOwner(workspace) === null && isWritable(workspace.stateDir);
  if (state === "busy" || state === "failed" || !mayAsk) return [];
  const { answer } = await ask(workspace, {
    kind: "dry-run",
    env: ownEnvironment(),
    afresh: false,
    buildDirs: [],
  });
  const rules: PlannedRule[] = JSON.parse(answer || "[]");
  return rules.flatMap(({ title, kind, action, cause }) => {
    if (action === "fail") return [problem(BUILD, `${title}: ${cause}`, null)];
    const isUntried = action === "run" && kind === "configure";
    return isUntried
      ? [note(BUILD, `${title}: it has yet to be configured, since ${cause}`, "unstale sync")]
      : [];
  });
}

export async function diagnoseNextBuild(workspace: Workspace): Promise<Finding[]> {
  const [folders, config] = [adoptedFolders(workspace), await readConfig(workspace).catch(throwIfBug)];
  if (!folders || !config) return [];
  const failed = folders.flatMap((folder) => {
    const ledger = readLedger(folder);
    const text = ledger?.folder === folder ? staleOutputs(workspace, ledger, config).failed : null;
    return text === null ? [] : [note(BUILD, `${shownPath(workspace, folder)}: ${text}`)];
  });
  return [...(await pendingWork(workspace)), ...failed];
}
