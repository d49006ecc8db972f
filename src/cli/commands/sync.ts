// `unstale sync`: switches to the caller's environment and waits until all is fresh, or says what that would run.

import type { PlannedRule } from "../../protocol/request.js";
import { isBare } from "../../session/find-root.js";
import { ownEnvironment } from "../../system/environment.js";
import { usageError } from "../../system/failure.js";
import { escapeControls, safeJson } from "../../system/text/terminal-escape.js";
import type { Workspace } from "../../workspace/paths.js";
import { ask } from "../client/send-request.js";
import { print, reportFailures, say } from "../terminal/output.js";

export interface SyncFlags {
  fresh: boolean;
  dryRun: boolean;
  json: boolean;
}

const ACTIONS: Readonly<Record<PlannedRule["action"], string>> = {
  run: "would run",
  nothing: "fresh",
  wait: "waits",
  fail: "would fail",
};

function printPlan(rules: readonly PlannedRule[], json: boolean): void {
  if (json) print(`${safeJson({ rules }, 2)}\n`);
  else if (rules.length === 0) print("There is no build directory and no rule.\n");
  for (const { title, kind, action, cause, removes } of json ? [] : rules) {
    const verb = action === "run" && kind === "configure" ? "would configure" : ACTIONS[action];
    print(`${escapeControls(`${title}: ${verb}${cause === null ? "" : `, ${cause}`}`)}\n`);
    if (removes) print(`${escapeControls(`${title}: would remove ${removes}`)}\n`);
  }
}

export async function run(workspace: Workspace, buildDirs: string[], flags: SyncFlags): Promise<number> {
  if (flags.json && !flags.dryRun) throw usageError("--json is for a dry run", "add --dry-run");
  if (isBare(workspace)) {
    say(`there is nothing to sync: ${workspace.root} is in no workspace, and \`unstale start\` makes one`);
    if (flags.json) printPlan([], true);
    return 0;
  }
  const request = { env: ownEnvironment(), afresh: flags.fresh, buildDirs };
  const { failures, answer } = await ask(workspace, {
    kind: flags.dryRun ? "dry-run" : "sync",
    ...request,
  });
  if (flags.dryRun && failures.length === 0) printPlan(JSON.parse(answer), flags.json);
  return reportFailures(failures);
}
