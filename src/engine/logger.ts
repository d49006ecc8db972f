// The workspace's log: pino's records in a file of bounded size.

import fs from "node:fs";
import { type Logger, pino } from "pino";
import { attempt, throwIfBug } from "../system/failure.js";
import { statOf } from "../system/files.js";
import { hideSecrets } from "../system/text/secret.js";
import { escapeControls } from "../system/text/terminal-escape.js";
import { LIMITS } from "../workspace/limits.js";
import type { Workspace } from "../workspace/paths.js";
import { privateFile } from "../workspace/private-folder.js";

export type { Logger };

/** The syslog priority of each of pino's levels. */
const PRIORITIES: Readonly<Record<string, number>> = { fatal: 2, error: 3, warn: 4, info: 6 };

/** The part before the last rotation has `.1` added. */
export function logFile(workspace: Workspace): string {
  return privateFile(workspace, "log");
}

/** systemd names the device and inode of its stream, since a child may inherit the variable without the stream. */
function stderrIsJournal(): boolean {
  const stat = attempt(() => fs.fstatSync(2, { bigint: true }));
  return process.env.JOURNAL_STREAM === `${stat?.dev}:${stat?.ino}`;
}

/** The journal takes each line's priority from a prefix such as `<4>`. */
function journalLines(record: string): string {
  const { level, job, msg }: { level: number; job?: number; msg: string } = JSON.parse(record);
  const priority = PRIORITIES[pino.levels.labels[level] ?? ""] ?? PRIORITIES.info;
  const lines = `${job === undefined ? "" : `job ${job}: `}${msg}`.split("\n");
  return lines.map((line) => `<${priority}>${escapeControls(line)}\n`).join("");
}

export function openLog(workspace: Workspace, echoToStderr: boolean): Logger {
  const toJournal = stderrIsJournal();
  const write = (record: string): void => {
    // This fails if the reader of our standard error has gone.
    if (echoToStderr) attempt(() => fs.writeSync(2, toJournal ? journalLines(record) : record));
    try {
      const file = logFile(workspace);
      if ((statOf(file)?.size ?? 0) > LIMITS.logBytes) fs.renameSync(file, `${file}.1`);
      fs.appendFileSync(file, record, { mode: 0o600 });
    } catch (error) {
      throwIfBug(error);
      // A full disk or a deleted workspace is reported by the work that it stops.
    }
  };
  return pino(
    { base: { pid: process.pid }, serializers: { msg: (text) => hideSecrets(`${text}`) } },
    { write },
  );
}
