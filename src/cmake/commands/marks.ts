// Makes the build tool run a command whose output looks up to date. No output is removed or dated back for that.

import { readText, writeAtomic, writeIfChanged } from "../../system/files.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { escapeMake } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";
import { NinjaLog, NO_COMMAND } from "../build-dir/ninja-log.js";
import { reloadNinja } from "../gate/build-file-lines.js";
import type { Directory } from "./directory.js";
import type { Command } from "./launched-rules.js";

/** integrations/gate/commands.mk includes it. Each line makes an output depend on this file, which is newer. */
const STALE_MAKEFILE = "stale.mk";

function markForMake(folder: string, commands: readonly Command[]): void {
  const file = gateFile(folder, STALE_MAKEFILE);
  const lineOf = ({ name }: Command): string =>
    `${escapeMake(name).replaceAll(":", "\\:").replaceAll("=", "$(unstale_equals)")}: ${GATE_FOLDER}/${STALE_MAKEFILE}`;
  if (commands.length > 0) writeAtomic(file, `${commands.map(lineOf).join("\n")}\n`);
  else writeIfChanged(file, "");
}

function markForNinja(folder: string, commands: readonly Command[]): void {
  if (commands.length === 0) return;
  const log = new NinjaLog(folder);
  // Ninja runs a command that its log lacks anyway.
  const unmarked = commands.filter(({ name }) => (log.loggedHash(name) ?? NO_COMMAND) !== NO_COMMAND);
  log.replaceHashes(unmarked.map(({ name }) => ({ name, hash: NO_COMMAND })));
  if (unmarked.length > 0) reloadNinja(folder);
}

export function markToRun({ folder, commands }: Directory, stale: readonly Command[]): void {
  (commands.rules.isNinja ? markForNinja : markForMake)(folder, stale);
}

/** Whether the next make would run a command because of an earlier mark. Ninja's marks end when their command runs. */
export function hasLastingMarks(folder: string): boolean {
  return (readText(gateFile(folder, STALE_MAKEFILE)) ?? "") !== "";
}
