// The record of the files that builds wrote. No build is observed, so their dates must tell a build's write from a user's.

import type { Stats } from "node:fs";
import path from "node:path";
import { isDeepStrictEqual } from "node:util";
import { readText } from "../../../system/files.js";
import { entryAt, targetAt } from "../../../system/stat.js";
import { buildRulesStamp, readBuildRules } from "../../build-dir/build-rules.js";
import type { BuildPaths } from "../../build-dir/ledger.js";
import { Store } from "../../build-dir/store.js";
import { type BuiltFile, judgeBuiltFile, mayBeLeftover } from "./ownership.js";
import { holdsSources, pathResolver } from "./removable.js";

export interface BuiltFiles {
  /** The outputs of the rules with which the last build ran, and the stamp of those rules. */
  outputs: string[];
  rulesStamp: string;
  files: Record<string, BuiltFile>;
}

/** Ninja measures a command by another clock than the one that dates files. */
const NINJA_SLACK_MS = 10;

/** It leaves out ctime, which also moves when unstale makes a hard link to the file. */
function stampOfOutput({ ino, size, mtimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}`;
}

/** The latest date that each output can have from its command. Ninja logs the output's date or, since 1.12, the command's start. */
function ninjaDeadlines(folder: string): Map<string, number> | null {
  const log = readText(path.join(folder, ".ninja_log"));
  if (log === null) return null;
  const logsStart = !log.startsWith("# ninja log v5");
  const deadlines = new Map<string, number>();
  for (const line of log.split("\n")) {
    const [start, end, mtimeNs, name] = line.split("\t");
    const lengthMs = logsStart ? Number(end) - Number(start) + NINJA_SLACK_MS : 0.001;
    if (name) deadlines.set(path.resolve(folder, name), Number(mtimeNs) / 1e6 + lengthMs);
  }
  return deadlines;
}

/** Each make creates CMakeFiles/Progress when it starts and removes it at its end, which dates CMakeFiles. */
export function makeEndMarks(folder: string): string[] {
  return ["CMakeFiles", "CMakeFiles/Progress"].map((name) => path.join(folder, name));
}

export function presentOutputs(folder: string): string[] {
  const outputs = [...readBuildRules(folder).outputs].filter((file) => !file.includes("/CMakeFiles/"));
  return outputs.map(pathResolver()).filter((file) => mayBeLeftover(folder, file));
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
  const marks = !stored || stored.rulesStamp === buildRulesStamp(folder) ? makeEndMarks(folder) : [];
  const madeUntilMs = Math.max(0, ...marks.map((mark) => targetAt(mark)?.mtimeMs ?? 0));
  const files: BuiltFiles["files"] = {};
  for (const file of new Set([...hadRule, ...Object.keys(stored?.files ?? {})])) {
    const entry = mayBeLeftover(folder, file) ? entryAt(file) : null;
    if (!entry || entry.isDirectory()) continue;
    const deadline = deadlines ? (deadlines.get(file) ?? 0) : madeUntilMs;
    files[file] = judgeBuiltFile(stored?.files[file], {
      stamp: stampOfOutput(entry),
      hadRule: hadRule.has(file),
      isFromBuild: (targetAt(file) ?? entry).mtimeMs <= deadline,
    });
  }
  return { outputs, rulesStamp: stored?.rulesStamp ?? "", files };
}

export function saveBuilt(folder: string, built: BuiltFiles): void {
  const store = new Store(folder);
  if (!isDeepStrictEqual(store.read("built"), built)) store.save("built", built);
}

/** For a build that is about to run. A file that lies where a new rule will write is not the build's until it does. */
export function withPresentRules(folder: string, built: BuiltFiles): BuiltFiles {
  const rulesStamp = buildRulesStamp(folder);
  if (rulesStamp === built.rulesStamp) return built;
  const outputs = presentOutputs(folder);
  const files = { ...built.files };
  for (const file of outputs) {
    const entry = entryAt(file);
    if (entry) files[file] ??= { stamp: stampOfOutput(entry), isOurs: false };
  }
  return { outputs, rulesStamp, files };
}
