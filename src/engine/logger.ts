// The workspace's log: pino's records in a file of bounded size.

import fs from "node:fs";
import { type Logger, pino } from "pino";
import { attempt, throwIfBug } from "../system/failure.js";
import { statOf } from "../system/files.js";
import { hideSecrets } from "../system/text/secret.js";
import { LIMITS } from "../workspace/limits.js";
import { stateFile, type Workspace } from "../workspace/paths.js";

export type { Logger };

/** The part before the last rotation has `.1` added. */
export function logFile(workspace: Workspace): string {
  return stateFile(workspace, "log");
}

export function openLog(workspace: Workspace, echoToStderr: boolean): Logger {
  const file = logFile(workspace);
  const write = (record: string): void => {
    // This fails if the reader of our standard error has gone.
    if (echoToStderr) attempt(() => fs.writeSync(2, record));
    try {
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
