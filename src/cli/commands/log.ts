// `unstale log`: the log's records as lines to read, or one job's output.

import fs from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { storedDamage } from "../../engine/history.js";
import { jobOutputReader } from "../../engine/job-output.js";
import { logFile } from "../../engine/logger.js";
import { statOf } from "../../system/files.js";
import { pause } from "../../system/pause.js";
import { escapeControls, sanitizeOutput } from "../../system/text/terminal-escape.js";
import { requireAccess } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { clock, day, duration } from "../terminal/format-time.js";
import { interruption, print, say } from "../terminal/output.js";
import { painted, wrapped } from "../terminal/text-layout.js";
import { jobsNamed, noSuchJob, storedJobs } from "../views/job-view.js";
import { readValues } from "../views/stored-values.js";

export interface LogFlags {
  follow: boolean;
  lines: number;
}

interface LogRecord {
  level: number;
  time: number;
  msg: string;
  job?: number;
  durationMs?: number;
}

const POLL_MS = 200;
/** These are pino's numbers for the levels. */
const LEVELS = { warning: 40, error: 50 };

/** Null for a line that a crash or a full disk has cut short. */
function parsed(line: string): LogRecord | null {
  try {
    const record = JSON.parse(line);
    return typeof record?.time === "number" && typeof record.msg === "string" ? record : null;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    return null;
  }
}

function readable(line: string): string[] {
  const record = parsed(line);
  if (!record) return [painted("dim", escapeControls(line))];
  const { level, job, durationMs, msg } = record;
  const time = new Date(record.time);
  const parts = [
    job === undefined ? "" : escapeControls(`job ${job}:`),
    level >= LEVELS.error
      ? painted("red", "error:")
      : level >= LEVELS.warning
        ? painted("yellow", "warning:")
        : "",
    escapeControls(msg),
    durationMs === undefined ? "" : `(${duration(durationMs)})`,
  ];
  return wrapped(`${painted("dim", `${day(time)} ${clock(time)}`)} `, parts.filter(Boolean).join(" "));
}

/**
 * Returns a function that gives the whole lines added since its last call. It keeps the file open, so a
 * rotation loses none.
 */
function tailOf(fileNow: () => string): () => string[] {
  const decoder = new StringDecoder();
  let descriptor: number | null = null;
  let unfinished = "";
  const rest = (): string => (descriptor === null ? "" : decoder.write(fs.readFileSync(descriptor)));
  return () => {
    // The log has no place before the workspace's first start.
    const file = fileNow();
    const now = statOf(file);
    let text = unfinished + rest();
    if (now?.isFile() && (descriptor === null || fs.fstatSync(descriptor).ino !== now.ino)) {
      if (descriptor !== null) fs.closeSync(descriptor);
      descriptor = fs.openSync(file, "r");
      text += rest();
    }
    const lines = text.split("\n");
    unfinished = lines.pop() ?? "";
    return lines;
  };
}

async function showRecords(workspace: Workspace, { follow, lines }: LogFlags): Promise<void> {
  const signal = follow ? interruption() : AbortSignal.abort();
  const show = (records: readonly string[]): void =>
    print(records.flatMap((record) => readable(record).map((line) => `${line}\n`)).join(""));
  const added = tailOf(() => logFile(workspace));
  const records = [...tailOf(() => `${logFile(workspace)}.1`)(), ...added()];
  if (records.length === 0) say("the log is empty");
  show(records.slice(Math.max(0, records.length - lines)));
  while (!signal.aborted) {
    await pause(POLL_MS, signal);
    show(added());
  }
}

async function showOutput(workspace: Workspace, name: string, follow: boolean): Promise<void> {
  const jobs = storedJobs(workspace);
  const id = jobsNamed(jobs, name).at(-1)?.id;
  if (id === undefined) throw noSuchJob(jobs, name);
  const signal = follow ? interruption() : AbortSignal.abort();
  const added = jobOutputReader(workspace, id);
  let unfinished = "";
  let silent = true;
  for (; ; await pause(POLL_MS, signal)) {
    // This is checked before reading, so that the last read includes all of the job's output.
    const runs = storedJobs(workspace).some((job) => job.id === id && job.result === "running");
    const last = !runs || signal.aborted;
    const text = unfinished + added();
    // Only whole lines are printed, so that no colour sequence is split.
    const end = last ? text.length : text.lastIndexOf("\n") + 1;
    unfinished = text.slice(end);
    if (end > 0) print(sanitizeOutput(text.slice(0, end)).replace(/\n?$/, "\n"));
    silent &&= text === "";
    if (runs && !follow) say(`job ${id} is still running; \`unstale log -f ${id}\` follows it`);
    if (!runs && silent) say(`job ${id} printed nothing`);
    if (last) return;
  }
}

export async function run(workspace: Workspace, job: string | null, flags: LogFlags): Promise<number> {
  requireAccess(workspace);
  for (const message of storedDamage(workspace)) say(`warning: ${message}`);
  // Reading the saved environments teaches us their secrets, which an older log may still hold in clear.
  await readValues(workspace);
  await (job === null ? showRecords(workspace, flags) : showOutput(workspace, job, flags.follow));
  return 0;
}
