// What `unstale status` shows: the facts about build directories that the daemon does not report, and the text.

import path from "node:path";
import { findBuildDirs, foreignReason } from "../../cmake/adopt/discovery.js";
import { isPinned } from "../../cmake/configure/environment/directory-env.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { gateOwner } from "../../cmake/gate/install-gate.js";
import { innerDirs } from "../../cmake/gate/superbuild/inner-dirs.js";
import { jobOutputFolder } from "../../engine/job-output.js";
import type { Status } from "../../protocol/status-types.js";
import { isBare } from "../../session/find-root.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders, readBuildDirList } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { type Colour, field, painted } from "../terminal/text-layout.js";
import { jobOfProblem, jobTable, storedJobs } from "./job-view.js";

export interface BuildDirStatus {
  /** Absolute, as are the paths below. */
  pinned: string[];
  /** The directories that ExternalProject_Add makes, by the adopted directory that builds them. */
  inner: Record<string, string[]>;
  /** `reason` tells why a bare `start` leaves one alone. */
  notAdopted: { buildDir: string; reason: string | null }[];
}

/** Returns the part of the status that needs no search of the disk. */
export function adoptedDirStatus({ buildDirs }: Status): BuildDirStatus {
  const inner = buildDirs
    .map((folder) => [folder, innerDirs(folder)] as const)
    .filter(([, folders]) => folders.length > 0);
  return { pinned: buildDirs.filter(isPinned), inner: Object.fromEntries(inner), notAdopted: [] };
}

export function buildDirStatus(workspace: Workspace, status: Status): BuildDirStatus {
  const { buildDirs } = status;
  const { root } = workspace;
  const detached = readBuildDirList(workspace)?.detached ?? [];
  const isAdopted = (folder: string): boolean => buildDirs.includes(folder) && gateOwner(folder) === root;
  const found = isBare(workspace) ? [] : findBuildDirs(root, process.cwd());
  return {
    ...adoptedDirStatus(status),
    notAdopted: [...new Set([...found, ...detached.filter((folder) => statOf(cacheFile(folder)))])]
      .filter((folder) => !isAdopted(folder))
      .sort()
      .map((buildDir) => ({
        buildDir,
        reason: detached.includes(buildDir) ? "it was detached" : foreignReason(buildDir, root),
      })),
  };
}

const JOBS_SHOWN = 5;
const COLOURS: Readonly<Record<Status["state"], Colour>> = {
  fresh: "green",
  busy: "yellow",
  failed: "red",
  stopped: "bold",
};

function daemonLine(workspace: Workspace, { pid }: Status): string {
  if (pid !== null) return `pid ${pid}`;
  return adoptedFolders(workspace) === null
    ? "none; `unstale start` adopts this workspace"
    : "none; builds stay right, and `unstale start` runs one";
}

/** Returns the status as paragraphs of lines. */
export function overview(
  workspace: Workspace,
  status: Status,
  { pinned, inner, notAdopted }: BuildDirStatus,
): string[][] {
  const { state, buildDirs, queue, problems } = status;
  const jobs = (state === "stopped" ? storedJobs(workspace) : status.jobs).slice(-JOBS_SHOWN);
  const folders = buildDirs.map(
    (folder) => shownPath(workspace, folder) + (pinned.includes(folder) ? " (pinned)" : ""),
  );
  const superbuilds = Object.entries(inner).map(
    ([parent, children]) =>
      `${shownPath(workspace, parent)}: ${children.map((child) => path.relative(parent, child)).join(", ")}`,
  );
  const others = notAdopted.map(({ buildDir, reason }) => {
    const command = `unstale start ${quoteShell(path.relative(".", buildDir) || ".")}`;
    return `${shownPath(workspace, buildDir)} is not adopted${reason === null ? "" : `, since ${reason}`}; \`${command}\` adopts it`;
  });
  return [
    [
      `${painted("bold", escapeControls(status.workspace))}: ${painted(COLOURS[state], state)}`,
      ...field("  daemon", [daemonLine(workspace, status)]),
      ...field("  builds", folders.length > 0 ? [folders.join(", ")] : []),
      ...field("  inner", superbuilds),
      ...field("  others", others),
      ...queue.flatMap(({ state, title, detail }) => {
        const what = title === "ahead" ? "checking what changed" : title;
        return field(`  ${state}`, [detail === "" ? what : `${what}: ${detail}`], "yellow");
      }),
      ...field(
        "  waiting",
        status.dormant.map(({ title, reason }) => `${title}: ${reason}`),
      ),
      ...problems.flatMap(({ severity, message }) => {
        const job = jobOfProblem(status.jobs, message);
        const hint =
          job && statOf(jobOutputFolder(workspace, job.id)) ? [`its output: unstale log ${job.id}`] : [];
        return field(`  ${severity}`, [message, ...hint], severity === "error" ? "red" : "yellow");
      }),
    ],
    jobTable(jobs),
  ];
}
