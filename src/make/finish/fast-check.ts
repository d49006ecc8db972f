// When a make has run no command at all, the same make will run none until a file changes. The shim tests for that
// in sh, with the script that is written here, and then runs plain make without starting Node.

import type { Event } from "../../observe/event-log.js";
import { filesTest, takeFileTests } from "../../observe/files-test.js";
import { isNoisePath } from "../../observe/noise.js";
import { TICK_MS, writeAtomic } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { privateFile } from "../../workspace/private-folder.js";
import type { Build, PlannedMake } from "../build.js";

/** Only a watched target's recipe is sure to show in the observer's log if it runs. */
function ranNoCommand({ observation }: Build, { expansion, watched, make }: PlannedMake): boolean {
  const isIdle = (target: string): boolean => {
    const entry = watched.get(target);
    return (
      entry !== undefined && entry.statKey !== null && entry.cause === null && !observation.runOf(entry.label)
    );
  };
  return (
    !expansion.isCutShort &&
    expansion.rulesScript === null &&
    !expansion.hasPhonyCommand &&
    make.env.MAKE_RESTARTS === undefined &&
    [...expansion.recipes.keys()].every(isIdle)
  );
}

/** Whether a `$(shell)` command may have learned something that no file shows, as from a server. */
function hidesInputs({ kind }: Event): boolean {
  return kind === "unobserved" || kind === "connect";
}

/** Call it after a build that succeeded. `beganMs` is a time before the first expansion. */
export function saveFastCheck(build: Build, beganMs: number): void {
  const [planned, ...others] = build.makes;
  const key = build.fastCheckKey;
  if (
    key === null ||
    !planned ||
    others.length > 0 ||
    !build.observation.isWhole ||
    !ranNoCommand(build, planned)
  )
    return;
  // The expansion has read the makefiles, listed the folders of wildcards, and asked for the date of each target.
  const { workspace, scan, expansion } = planned;
  const { events, written } = expansion;
  if (!events || written.size > 0 || events.some(hidesInputs)) return;
  scan.statOf(workspace.configFile);
  for (const { kind, text, number } of events) {
    if (!text.startsWith("/") || isNoisePath(text)) continue;
    const stat = scan.statOf(text);
    const hasChanged = stat ? stat.ctimeMs >= beganMs - TICK_MS : number === 1 && kind !== "link";
    if (hasChanged) return;
  }
  const tests = takeFileTests(scan.watchedPaths());
  if (!scan.isCurrent()) return;
  const script = `[ "$unstale_key" = ${quoteShell(key)} ] &&\n${filesTest([tests])}\n`;
  writeAtomic(privateFile(workspace, "idle-make"), script, 0o600);
}
