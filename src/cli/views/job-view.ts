// Jobs as the views show them: in a table, or each with its cause and its effects.

import { readHistory } from "../../engine/history.js";
import { jobOutputFolder } from "../../engine/job-output.js";
import type { JobRecord } from "../../protocol/status-types.js";
import { type ExpectedError, usageError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { clock, day, duration, isToday } from "../terminal/format-time.js";
import { tableLines } from "../terminal/table.js";
import { type Colour, field, painted, wrapped } from "../terminal/text-layout.js";

const CHANGES_IN_BRIEF = 6;
const COLOURS: Readonly<Record<JobRecord["result"], Colour>> = {
  running: "yellow",
  done: "green",
  failed: "red",
  cancelled: "yellow",
};
const REQUESTERS: Readonly<Record<JobRecord["askedBy"], string>> = {
  daemon: "by the daemon",
  user: "by a command",
  build: "by a build",
};

/**
 * Returns the jobs, oldest first. A job whose process was killed is still stored as running, and is shown as
 * cancelled.
 */
export function storedJobs(workspace: Workspace): JobRecord[] {
  const alive = lockHolder(workspace, "engine") !== null;
  return readHistory(workspace).map((job) =>
    job.result === "running" && !alive ? { ...job, result: "cancelled" } : job,
  );
}

/** Returns the title without its kind, as "index" for "task index". */
export function shortTitle({ title, kind }: { title: string; kind: string }): string {
  return title.startsWith(`${kind} `) ? title.slice(kind.length + 1) : title;
}

/** Finds jobs by their number, or by their rule's short or full title. */
export function jobsNamed(jobs: readonly JobRecord[], name: string): JobRecord[] {
  const title = name.replace(/(?<=.)\/+$/, "");
  return jobs.filter((job) => [`${job.id}`, job.title, shortTitle(job)].includes(title));
}

/** Returns the failed job that one of the status's problems reports. */
export function jobOfProblem(jobs: readonly JobRecord[], problem: string): JobRecord | null {
  return (
    jobs.findLast(
      ({ error, title }) => error !== null && problem.includes(error) && problem.includes(title),
    ) ?? null
  );
}

export function noSuchJob(jobs: readonly JobRecord[], name: string): ExpectedError {
  const [first, last] = [jobs.at(0)?.id, jobs.at(-1)?.id];
  const kept = first === last ? `the only one is ${last}` : `those from ${first} to ${last} are kept`;
  return usageError(`there is no job ${name}`, last === undefined ? "none has run yet" : kept);
}

/** Returns an empty text if the duration is not known. */
function formatDuration({ result, startedAt, durationMs }: JobRecord): string {
  if (result === "running") return duration(Date.now() - Date.parse(startedAt));
  return result === "cancelled" && durationMs === 0 ? "" : duration(durationMs);
}

/** Formats a job's result, as in "done in 1.2 s". */
export function formatResult(job: JobRecord): string {
  const word = job.result === "running" ? "for" : job.result === "done" ? "in" : "after";
  return (
    painted(COLOURS[job.result], job.result) + (formatDuration(job) && ` ${word} ${formatDuration(job)}`)
  );
}

export function jobTable(jobs: readonly JobRecord[]): string[] {
  if (jobs.length === 0) return [];
  const rows = jobs.map((job) => {
    const time = new Date(job.startedAt);
    return [
      `${job.id}`,
      isToday(time) ? clock(time) : day(time),
      formatDuration(job),
      job.result,
      job.title,
      job.cause,
    ];
  });
  return tableLines(["JOB", "STARTED", "TOOK", "RESULT", "FOR", "CAUSE"], rows, {
    elastic: [5],
    lose: "end",
    whole: "`unstale why` gives the causes in full.",
  });
}

export function jobDetails(workspace: Workspace, job: JobRecord, detail: "brief" | "full"): string[] {
  const time = new Date(job.startedAt);
  const started = `started ${isToday(time) ? "" : `${day(time)} `}${clock(time)} ${REQUESTERS[job.askedBy]}`;
  const folded = detail === "brief" && job.changes.length > CHANGES_IN_BRIEF + 1;
  const changes = folded
    ? [...job.changes.slice(0, CHANGES_IN_BRIEF), `and more: unstale why ${job.id}`]
    : job.changes;
  const hasOutput =
    (detail === "full" || job.result === "failed") && statOf(jobOutputFolder(workspace, job.id));
  return [
    ...wrapped(
      `job ${job.id}: `,
      `${painted("bold", escapeControls(job.title))}, ${formatResult(job)}, ${started}`,
    ),
    ...field("  because", [job.cause]),
    ...field("  effects", changes),
    ...field("  error", job.error === null ? [] : [job.error], "red"),
    ...field("  output", hasOutput ? [`unstale log ${job.id}`] : []),
  ];
}
