// What `unstale status` shows: the facts about build directories that the daemon does not report, and the text.

import path from "node:path";
import { findBuildDirs, foreignReason } from "../../cmake/adopt/discovery.js";
import { isAdopted } from "../../cmake/build-dir/ledger.js";
import { readLedger } from "../../cmake/build-dir/store.js";
import { isPinned } from "../../cmake/configure/environment/directory-env.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { gateOwner } from "../../cmake/gate/install-gate.js";
import { innerDirs } from "../../cmake/gate/superbuild/inner-dirs.js";
import { readConfig } from "../../config/read-config.js";
import { jobOutputFolder } from "../../engine/job-output.js";
import type { Status } from "../../protocol/status-types.js";
import { isBare } from "../../session/find-root.js";
import { throwIfBug } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders, readBuildDirList } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { type Colour, field, painted } from "../terminal/text-layout.js";
import { staleOutputs } from "./command-view.js";
import { jobOfProblem, jobTable, storedJobs } from "./job-view.js";

export interface BuildDirStatus {
  /** Absolute, as are the paths below. */
  pinned: string[];
  /** The directories that ExternalProject_Add makes, by the adopted directory that builds them. */
  inner: Record<string, string[]>;
  /** `reason` tells why a bare `start` leaves one alone. */
  notAdopted: { buildDir: string; reason: string | null }[];
  /** The outputs that the next build must make again. */
  stale: { buildDir: string; reason: string }[];
}

/** It compares all that the commands have read, so it takes as long as the gate of a build after a checkout. */
export async function staleBuilds(workspace: Workspace, status: Status): Promise<BuildDirStatus["stale"]> {
  // A job may be writing the build files, and invalid settings are among the problems already.
  const config = status.state === "busy" ? null : await readConfig(workspace).catch(throwIfBug);
  if (!config) return [];
  return status.buildDirs
    .flatMap((folder) => [folder, ...innerDirs(folder)])
    .flatMap((buildDir) => {
      const ledger = readLedger(buildDir);
      if (ledger?.folder !== buildDir || !isAdopted(ledger)) return [];
      const { failed, changed } = staleOutputs(workspace, ledger, config);
      return [failed, changed].flatMap((reason) => (reason === null ? [] : [{ buildDir, reason }]));
    });
}

/** Returns the part of the status that needs no search of the disk. */
export function adoptedDirStatus({ buildDirs }: Status): BuildDirStatus {
  const inner = buildDirs
    .map((folder) => [folder, innerDirs(folder)] as const)
    .filter(([, folders]) => folders.length > 0);
  return { pinned: buildDirs.filter(isPinned), inner: Object.fromEntries(inner), notAdopted: [], stale: [] };
}

export async function buildDirStatus(workspace: Workspace, status: Status): Promise<BuildDirStatus> {
  const { buildDirs } = status;
  const { root } = workspace;
  const detached = readBuildDirList(workspace)?.detached ?? [];
  const hasGate = (folder: string): boolean => buildDirs.includes(folder) && gateOwner(folder) === root;
  const found = isBare(workspace) ? [] : findBuildDirs(root, process.cwd());
  return {
    ...adoptedDirStatus(status),
    stale: await staleBuilds(workspace, status),
    notAdopted: [...new Set([...found, ...detached.filter((folder) => statOf(cacheFile(folder)))])]
      .filter((folder) => !hasGate(folder))
      .sort()
      .map((buildDir) => ({
        buildDir,
        reason: detached.includes(buildDir) ? "it was detached" : foreignReason(buildDir, root),
      })),
  };
}

const JOBS_SHOWN = 5;
const COLOURS: Readonly<Record<Status["state"] | "stale", Colour>> = {
  fresh: "green",
  stale: "yellow",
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

/** The daemon's own state is `fresh` whenever it has nothing to do, though it may have left work to the next build. */
function headline(
  workspace: Workspace,
  { state, buildDirs, dormant }: Status,
  hasStaleOutputs: boolean,
): keyof typeof COLOURS {
  const deleted = buildDirs
    .filter((folder) => !statOf(cacheFile(folder)))
    .map((folder) => shownPath(workspace, folder));
  const hasWork = hasStaleOutputs || dormant.some(({ title }) => !deleted.includes(title));
  return state === "fresh" && hasWork ? "stale" : state;
}

/** Returns the status as paragraphs of lines. */
export function overview(
  workspace: Workspace,
  status: Status,
  { pinned, inner, notAdopted, stale }: BuildDirStatus,
): string[][] {
  const { buildDirs, queue, problems } = status;
  const state = headline(workspace, status, stale.length > 0);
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
        "  stale",
        stale.map(({ buildDir, reason }) => `${shownPath(workspace, buildDir)}: ${reason}`),
        "yellow",
      ),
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
