// The text of `unstale status`.

import path from "node:path";
import { jobOutputFolder } from "../../engine/job-output.js";
import type { Status } from "../../protocol/status-types.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { type Colour, field, painted } from "../terminal/text-layout.js";
import type { BuildDirStatus } from "./build-dir-status.js";
import { jobOfProblem, jobTable, storedJobs } from "./job-view.js";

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
