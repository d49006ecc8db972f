// What the launcher leaves in `.unstale-gate/logs/` for each run of a command: ID.PID.log, which is the observer's, and
// ID.PID.run, with these lines. PID is that of the make or the shell that started the launcher.
//
//   variables NAME=DIGEST ...
//   start TIME DIGEST-OF-THE-LINE        these three for each line of a recipe,
//   listed THE-DEPFILE                   or `start` once, and `skipped` for each line
//   end TIME STATUS HAS-PRINTED
//
// Reading a log late can cost a compile but never hides a change, since a file whose ctime is later than the command's
// read counts as changed.

import path from "node:path";
import { isWithin, listFolder, readText } from "../../system/files.js";
import { workingFolderOf } from "../../system/process/processes.js";
import { gateFile } from "../build-dir/layout.js";
import type { Command, Commands } from "./launched-rules.js";

export interface RunNotes {
  /** Null if the project no longer has the rule. */
  command: Command | null;
  /** The path of both files, without the extension. */
  stem: string;
  outcome: "running" | "skipped" | "succeeded" | "failed";
  /** The digest of a variable's value, as `digestOf` gives it. Undefined if it was unset. */
  digestOf(name: string): string | undefined;
  line: string;
  startMs: number;
  /** Infinity if it has not ended, or was killed. */
  endMs: number;
  hasPrinted: boolean;
  depfileText: string;
}

export function logsFolder(folder: string): string {
  return gateFile(folder, "logs");
}

/** Make leaves out a line that consists only of variables, if those are empty. */
function certainLines(command: Command | null): number {
  return command?.commands.filter((line) => !/^[@+-]*(\s*\$\(\w+\))*\s*$/.test(line)).length ?? 0;
}

const LINES = {
  start: /\nstart (\S+) (\w*)(?=\n)/g,
  end: /\nend (\S+) (\S+) (\d)(?=\n)/g,
  skipped: /\nskipped(?=\n)/g,
  listed: /\nlisted ([^\n]+)/g,
};

export function readRunNotes(folder: string, run: string, commands: Commands, isKnownDead = false): RunNotes {
  const { byId, rules } = commands;
  const [id = "", pid] = run.split(".");
  const [command, stem] = [byId.get(id) ?? null, `${logsFolder(folder)}/${run}`];
  const text = readText(`${stem}.run`) ?? "";
  const linesOf = (pattern: RegExp): string[][] =>
    Array.from(text.matchAll(pattern), (match) => match.slice(1));
  const [starts, ends, skips] = [linesOf(LINES.start), linesOf(LINES.end), linesOf(LINES.skipped)];
  const variables = `${text.slice(0, text.indexOf("\n"))} `;

  const hasFailed = ends.some(([, status]) => status !== "0");
  const isWhole = Math.max(ends.length, skips.length) >= Math.max(starts.length, certainLines(command), 1);
  // Ninja's shell may have entered any folder. Make stays at the top, which tells it from a later process with its id.
  const isAlive = (): boolean => isWithin(rules.isNinja ? "/" : folder, workingFolderOf(Number(pid)) ?? "");
  const hasEnded = isWhole || (hasFailed && ends.length === starts.length);
  // The command may have ended, and its shell with it, since we read the file.
  if (!hasEnded && !isKnownDead && !isAlive()) return readRunNotes(folder, run, commands, true);
  const ofEnded = skips.length > 0 ? "skipped" : isWhole && !hasFailed ? "succeeded" : "failed";
  return {
    command,
    stem,
    outcome: hasEnded || isKnownDead ? ofEnded : "running",
    digestOf(name) {
      const at = variables.indexOf(` ${name}=`);
      return at < 0 ? undefined : variables.slice(at + name.length + 2, variables.indexOf(" ", at + 1));
    },
    line: starts[0]?.[1] ?? "",
    startMs: Number(starts[0]?.[0] ?? 0),
    endMs: ends.length === starts.length ? Number(ends.at(-1)?.[0] ?? Infinity) : Infinity,
    hasPrinted: ends.some(([, , printed]) => printed === "1"),
    depfileText: linesOf(LINES.listed).at(-1)?.[0]?.replaceAll("\r", "\n") ?? "",
  };
}

/** In the order in which they began. */
export function allRunNotes(folder: string, commands: Commands): RunNotes[] {
  const runs = new Set(listFolder(logsFolder(folder)).map(({ name }) => path.parse(name).name));
  return [...runs].map((run) => readRunNotes(folder, run, commands)).sort((a, b) => a.startMs - b.startMs);
}
