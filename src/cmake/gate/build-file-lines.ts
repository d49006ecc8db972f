// Our lines in the build files, which CMake writes anew at each configure.

import fs from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { isWritable, readBytes, readText, statKeyOf, writeAtomic } from "../../system/files.js";
import { isAlive, type ProcessIdentity } from "../../system/process/processes.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { ninjaRulesFile, readBuildRules } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";
import { NinjaLog } from "../build-dir/ninja-log.js";

const GOAL_LINE = `-include ${GATE_FOLDER}/goal.mk # added by unstale\n`;
/** Makefile2 passes this variable to the make of each target. */
const COMMANDS_LINE = `MAKESILENT += $(addprefix -f ,$(wildcard ${GATE_FOLDER}/commands.mk)) # added by unstale\n`;
/** integrations/gate/launch.cmake writes it, and has each command of a Ninja build begin with the prefix. */
export const LAUNCH_SCRIPT = "CMakeFiles/unstale.sh";
const LAUNCH_PREFIX = /\. (?:CMakeFiles\/unstale\.sh|'(?:[^'\n]|'\\'')*\/CMakeFiles\/unstale\.sh') && /g;
const RERUN_RULE = "\nrule RERUN_CMAKE\n  command = ";
const RERUN_PREFIX = `/bin/sh ${GATE_FOLDER}/gate.sh regenerated $out || `;
const POLL_MS = 2;

/** Ninja loads a new manifest only after it has run this rule. After our configure, the rule need not run CMake again. */
function prefixRerunRule(folder: string): void {
  const file = ninjaRulesFile(folder);
  const statKey = statKeyOf(file);
  const rules = readBytes(file);
  const at = rules?.indexOf(RERUN_RULE) ?? -1;
  if (!rules || at < 0 || rules.includes(RERUN_RULE + RERUN_PREFIX) || statKeyOf(file) !== statKey) return;
  const end = at + RERUN_RULE.length;
  writeAtomic(file, Buffer.concat([rules.subarray(0, end), Buffer.from(RERUN_PREFIX), rules.subarray(end)]));
}

function appendLine(makefile: string, line: string): void {
  const text = readText(makefile) ?? "";
  if (!text.includes("\ncmake_check_build_system:") || text.includes(line)) return;
  // Appending cannot undo a configure that is just finishing. But a makefile that root's CMake wrote can only
  // be replaced.
  if (isWritable(makefile)) fs.appendFileSync(makefile, line);
  else writeAtomic(makefile, text + line);
}

export function addLinesToBuildFiles(folder: string): void {
  appendLine(path.join(folder, "Makefile"), GOAL_LINE);
  appendLine(path.join(folder, "CMakeFiles", "Makefile2"), COMMANDS_LINE);
  prefixRerunRule(folder);
}

export function withoutLaunchPrefix(text: string): string {
  return text.replace(LAUNCH_PREFIX, "");
}

export function withoutOurLines(text: string): string {
  return withoutLaunchPrefix(
    text.replace(GOAL_LINE, "").replace(COMMANDS_LINE, "").replace(RERUN_PREFIX, ""),
  );
}

/** A Ninja that waits at the gate has read its log already. gate.sh has it load the manifest and the log again. */
export function reloadNinja(folder: string): void {
  fs.writeFileSync(gateFile(folder, "reload"), "");
}

/**
 * Ninja would run every command again that has gained or lost our prefix. This rewrites its log, so that what is up to
 * date stays so. Only the rules that `mayDiffer` are hashed. Tells whether the log has changed.
 */
export function carryNinjaLog(
  folder: string,
  to: "with prefix" | "without prefix",
  mayDiffer: (name: string) => boolean = () => true,
): boolean {
  const { isNinja, byName } = readBuildRules(folder);
  if (!isNinja) return false;
  const log = new NinjaLog(folder);
  const replacements = [...byName.values()].flatMap((rule) => {
    const {
      name,
      commands: [prefixed = ""],
    } = rule;
    if (!prefixed.includes(LAUNCH_SCRIPT) || !log.loggedHash(name) || !mayDiffer(name)) return [];
    const plain = withoutLaunchPrefix(prefixed);
    const [old, wanted] = to === "with prefix" ? [plain, prefixed] : [prefixed, plain];
    return log.loggedHash(name) === log.hashOf(rule, old) ? [{ name, hash: log.hashOf(rule, wanted) }] : [];
  });
  log.replaceHashes(replacements);
  return replacements.length > 0;
}

/**
 * For a configure that is not ours. In `cmake -D... && ninja`, the prefix must be in place before Ninja starts, and
 * CMake leaves a few milliseconds for that while it tidies Ninja's logs. The wait keeps no process alive.
 */
export async function prefixRerunRuleWhenWritten(folder: string, cmake: ProcessIdentity): Promise<void> {
  const before = statKeyOf(ninjaRulesFile(folder));
  while (isAlive(cmake) && statKeyOf(ninjaRulesFile(folder)) === before)
    await delay(POLL_MS, null, { ref: false });
  prefixRerunRule(folder);
}
