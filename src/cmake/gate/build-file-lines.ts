// Our lines in the build files, which CMake writes anew at each configure.

import fs from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { isWritable, readBytes, readText, statKeyOf, writeAtomic } from "../../system/files.js";
import { isAlive, type ProcessIdentity } from "../../system/process/processes.js";
import { GATE_FOLDER } from "../../workspace/paths.js";

const GOAL_LINE = `-include ${GATE_FOLDER}/goal.mk # added by unstale\n`;
const RERUN_RULE = "\nrule RERUN_CMAKE\n  command = ";
const RERUN_PREFIX = `/bin/sh ${GATE_FOLDER}/gate.sh regenerated $out || `;
const POLL_MS = 2;

function rulesFileOf(folder: string): string {
  return path.join(folder, "CMakeFiles", "rules.ninja");
}

/** Ninja loads a new manifest only after it has run this rule. After our configure, the rule need not run CMake again. */
function prefixRerunRule(folder: string): void {
  const file = rulesFileOf(folder);
  const statKey = statKeyOf(file);
  const rules = readBytes(file);
  const at = rules?.indexOf(RERUN_RULE) ?? -1;
  if (!rules || at < 0 || rules.includes(RERUN_RULE + RERUN_PREFIX) || statKeyOf(file) !== statKey) return;
  const end = at + RERUN_RULE.length;
  writeAtomic(file, Buffer.concat([rules.subarray(0, end), Buffer.from(RERUN_PREFIX), rules.subarray(end)]));
}

export function addLinesToBuildFiles(folder: string): void {
  const makefile = path.join(folder, "Makefile");
  const text = readText(makefile) ?? "";
  if (text.includes("\ncmake_check_build_system:") && !text.includes(GOAL_LINE)) {
    // Appending cannot undo a configure that is just finishing. But a Makefile that root's CMake wrote can only
    // be replaced.
    if (isWritable(makefile)) fs.appendFileSync(makefile, GOAL_LINE);
    else writeAtomic(makefile, text + GOAL_LINE);
  }
  prefixRerunRule(folder);
}

export function withoutOurLines(text: string): string {
  return text.replace(GOAL_LINE, "").replace(RERUN_PREFIX, "");
}

/**
 * For a configure that is not ours. In `cmake -D... && ninja`, the prefix must be in place before Ninja starts, and
 * CMake leaves a few milliseconds for that while it tidies Ninja's logs. The wait keeps no process alive.
 */
export async function prefixRerunRuleWhenWritten(folder: string, cmake: ProcessIdentity): Promise<void> {
  const before = statKeyOf(rulesFileOf(folder));
  while (isAlive(cmake) && statKeyOf(rulesFileOf(folder)) === before)
    await delay(POLL_MS, null, { ref: false });
  prefixRerunRule(folder);
}
