// What a task's command was seen to read. It counts in addition to the INPUTS and ENV that the task declares.

import type { RuleContext } from "../engine/rule.js";
import { valuesOf } from "../env/stored-value.js";
import { track } from "../env/tracked-variables.js";
import { readCommand } from "../observe/command-run.js";
import { DiskScan } from "../observe/disk-scan.js";
import { NO_FILES, recordFiles } from "../observe/file-record.js";
import { openEventLog } from "../observe/library.js";
import { pathEffect } from "../observe/path-lookups.js";
import { type ActionRecord, NOTHING, Present } from "../record/action-record.js";
import { type Change, changes } from "../record/changes.js";
import { searchFolders, valueIn } from "../system/environment.js";
import { isWithinAny } from "../system/files.js";
import { shownPath } from "../workspace/paths.js";

/** `run` gets the command line to start. Where the observer does not load, the record is empty. */
export async function observeTask(
  argv: readonly string[],
  { env, config }: RuleContext,
  run: (argv: readonly string[]) => Promise<void>,
): Promise<ActionRecord> {
  const log = openEventLog();
  if (typeof log === "string") {
    await run(argv);
    return NOTHING;
  }
  try {
    const startMs = Date.now();
    await run(log.wrap(argv));
    const [scan, folders] = [new DiskScan(), searchFolders(valueIn(env, "PATH"))];
    const { inputs, variables, lookups, written } = readCommand(log, {
      env,
      folders,
      scan,
      text: argv.join("\n"),
    });
    const followed = inputs
      .filter(({ path }) => !isWithinAny(config.ignorePaths, path))
      .map((access) => ({ ...access, timeMs: Math.max(access.timeMs, startMs) }));
    const tracked = track(
      variables.map(({ name }) => name),
      config.env.ignore,
    );
    return {
      command: {},
      names: tracked.names,
      values: valuesOf(env, tracked),
      lookups,
      found: pathEffect(lookups, folders, scan),
      files: recordFiles(followed, scan, { atStart: NO_FILES, written }),
    };
  } finally {
    log.close();
  }
}

export function changedReads(
  record: ActionRecord,
  { env, config, workspace, environment }: RuleContext,
): Change[] {
  const tracked = track(record.names, config.env.ignore);
  // The snapshot and the last build's values hold only declared variables, so there an unset one says nothing.
  const values = { ...(environment.source === "request" ? {} : record.values), ...valuesOf(env, tracked) };
  const folders = searchFolders(valueIn(env, "PATH"));
  const now = new Present(new DiskScan()).of(record, { command: {}, names: tracked.names, values }, folders);
  return changes(record, now, {
    shown: (file) => shownPath(workspace, file),
    counts: ({ path }) => !isWithinAny(config.ignorePaths, path),
  });
}
