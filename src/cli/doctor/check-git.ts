// Whether a project takes its version from git in the configure, where it goes stale with each commit.

import { readRecord } from "../../cmake/configure/last-configure.js";
import { describeGit, readsHistory } from "../../cmake/reads/git-commands.js";
import { findRepository } from "../../system/git.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { type Finding, note, ok } from "./finding.js";

export function checkGit(workspace: Workspace): Finding[] {
  for (const folder of adoptedFolders(workspace) ?? []) {
    const { good } = readRecord(folder);
    for (const command of good?.observations.gitCommands ?? []) {
      if (!readsHistory(command) || !findRepository(workspace.root)) continue;
      const runs = `${shownPath(workspace, command.at)} runs \`${describeGit(command)}\``;
      if (good?.disk.followsGit) return [ok("git", `${runs}, and builds follow what it prints`)];
      const advice =
        "with `follow_git = true` in unstale.toml the build reconfigures when it would print something else; " +
        "unstale_version() gives a program its commit with no configure at all";
      return [note("git", `${runs}, whose output goes stale with the next commit; ${advice}`)];
    }
  }
  return [];
}
