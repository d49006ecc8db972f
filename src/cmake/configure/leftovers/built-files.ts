// The record of the outputs of build rules. No build is observed, so dates are the only evidence that a build wrote a
// file, and such a file is never deleted outright.

import type fs from "node:fs";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { ifOurs, type Output, recordOutput, recordUnread } from "../../../observe/outputs.js";
import { entryAt, pathResolver, readText, statOf } from "../../../system/files.js";
import { buildRulesStatKey, readBuildRules } from "../../build-dir/build-rules.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import { Store } from "../../build-dir/store.js";
import { holdsSources, mayBeLeftover } from "./removable.js";

export interface BuiltFile {
  output: Output;
  /** `shipped`: it lay among the sources before it had a rule, so it stays a source even if the rule rewrites it. */
  origin: "built" | "user" | "shipped";
}

export interface BuiltFiles {
  /** The outputs of the rules with which the last build ran, and the stat key of those rules. */
  outputs: string[];
  rulesStatKey: string;
  files: Record<string, BuiltFile>;
}

/** Ninja measures a command by another clock than the one that dates files. */
const NINJA_SLACK_MS = 10;
/** A linker's `strip` or `chmod` follows its last write closely. A file that arrived later than this was moved here. */
const ARRIVAL_MS = 1000;
/** Reading every program and library after each build would cost more than the build. */
const LARGEST_READ = 1024 * 1024;

/**
 * The latest time at which each output's command can have ended. Ninja logs the output's date or, since 1.12, the
 * command's start.
 */
function ninjaDeadlines(folder: string): Map<string, number> | null {
  const file = path.join(folder, ".ninja_log");
  const [log, loggedMs] = [readText(file), entryAt(file)?.mtimeMs ?? 0];
  if (log === null) return null;
  const deadlines = new Map<string, number>();
  for (const line of log.split("\n")) {
    const [start, end, mtimeNs, name] = line.split("\t");
    const endMs = Number(mtimeNs) / 1e6 + Number(end) - Number(start) + NINJA_SLACK_MS;
    if (name) deadlines.set(path.resolve(folder, name), Math.min(endMs, loggedMs));
  }
  return deadlines;
}

/** Each make creates CMakeFiles/Progress when it starts and removes it at its end, which dates CMakeFiles. */
export function makeEndMarks(folder: string): string[] {
  return ["CMakeFiles", "CMakeFiles/Progress"].map((name) => path.join(folder, name));
}

/** Whether a file came to its place before the build ended, by being written there. No program can set a ctime. */
export function looksBuilt(
  { mtimeMs, ctimeMs }: Pick<fs.Stats, "mtimeMs" | "ctimeMs">,
  endMs: number,
): boolean {
  return ctimeMs <= endMs && ctimeMs - mtimeMs <= ARRIVAL_MS;
}

function presentOutputs(folder: string): string[] {
  const outputs = [...readBuildRules(folder).outputs].filter((file) => !file.includes("/CMakeFiles/"));
  return outputs.map(pathResolver()).filter((file) => mayBeLeftover(folder, file));
}

function describe(file: string, origin: BuiltFile["origin"]): BuiltFile | null {
  const output = (entryAt(file)?.size ?? 0) > LARGEST_READ ? recordUnread(file) : recordOutput(file);
  return output && { output, origin };
}

/** A file stays what it was for as long as it is unchanged. */
function judge(file: string, known: BuiltFile | undefined, isFromBuild: boolean): BuiltFile | null {
  const output = known && ifOurs(file, known.output);
  if (known && output) return { ...known, output };
  return describe(file, known?.origin === "shipped" ? "shipped" : isFromBuild ? "built" : "user");
}

/** The stored record, brought up to date with the disk. It only reads. */
export function readBuilt(paths: BuildPaths): BuiltFiles {
  const { folder } = paths;
  const deadlines = ninjaDeadlines(folder);
  const stored = new Store(folder).read<BuiltFiles>("built");
  // Without Ninja's log, nothing tells the sources of an in-source build from what was built before its adoption.
  const outputs = stored?.outputs ?? (deadlines || !holdsSources(paths) ? presentOutputs(folder) : []);
  const hadRule = new Set(outputs);
  // A configure dates the marks too. If the rules are newer than the record, no make has passed the gate since.
  const marks = !stored || stored.rulesStatKey === buildRulesStatKey(folder) ? makeEndMarks(folder) : [];
  const madeUntilMs = Math.max(0, ...marks.map((mark) => statOf(mark)?.mtimeMs ?? 0));
  const files: BuiltFiles["files"] = {};
  for (const file of new Set([...hadRule, ...Object.keys(stored?.files ?? {})])) {
    const entry = mayBeLeftover(folder, file) ? entryAt(file) : null;
    if (!entry) continue;
    const endMs = deadlines ? (deadlines.get(file) ?? 0) : madeUntilMs;
    const judged = judge(file, stored?.files[file], hadRule.has(file) && looksBuilt(entry, endMs));
    if (judged) files[file] = judged;
  }
  return { outputs, rulesStatKey: stored?.rulesStatKey ?? "", files };
}

export function saveBuilt(folder: string, built: BuiltFiles): void {
  const store = new Store(folder);
  if (!isDeepStrictEqual(store.read("built"), built)) store.save("built", built);
}

/** For a build that is about to run. A file that lies where a new rule will write is not the build's until it does. */
export function withPresentRules(paths: BuildPaths, built: BuiltFiles): BuiltFiles {
  const { folder } = paths;
  const rulesStatKey = buildRulesStatKey(folder);
  if (rulesStatKey === built.rulesStatKey) return built;
  const outputs = presentOutputs(folder);
  const files = { ...built.files };
  const origin = holdsSources(paths) ? "shipped" : "user";
  for (const file of outputs) {
    const found = file in files ? null : describe(file, origin);
    if (found) files[file] = found;
  }
  return { outputs, rulesStatKey, files };
}
