// The project's listfiles as they are on disk now: each command, and what decides whether it runs.

import path from "node:path";
import { statOf } from "../../system/files.js";
import { type Call, readListfile } from "../formats/listfile.js";

export interface Statement {
  call: Call;
  file: string;
  /** The innermost line that decides whether it runs: an `if`, `else`, loop or `function`. */
  guard: Statement | null;
  /** The file that this `include` or `add_subdirectory` runs, if the text tells. */
  runs: string | null;
}

export interface Outline {
  /** Each file's statements are together and in order. The ends of blocks are left out. */
  statements: Statement[];
  /** False if a file does not parse. */
  whole: boolean;
}

export function isDefinition({ call }: Statement): boolean {
  return call.name === "function" || call.name === "macro";
}

export function guardsOf(statement: Statement): Statement[] {
  return statement.guard ? [statement.guard, ...guardsOf(statement.guard)] : [];
}

function fileRunBy(statement: Statement, sourceDir: string): string | null {
  const { call, file } = statement;
  if (call.name !== "include" && call.name !== "add_subdirectory") return null;
  // In a function, and in an included file, the current folder is the caller's.
  if (guardsOf(statement).some(isDefinition)) return null;
  const folder = path.dirname(file);
  const isDirectory = path.basename(file) === "CMakeLists.txt";
  const written = (call.args[0]?.text ?? "")
    .replace("${CMAKE_SOURCE_DIR}", () => sourceDir)
    .replace("${CMAKE_CURRENT_LIST_DIR}", () => folder)
    .replace("${CMAKE_CURRENT_SOURCE_DIR}", (reference) => (isDirectory ? folder : reference));
  if (/[$;\\]/.test(written) || !(isDirectory || path.isAbsolute(written))) return null;
  if (call.name === "include" && (!written.endsWith(".cmake") || call.args.length > 2)) return null;
  const target = path.resolve(folder, written, call.name === "include" ? "" : "CMakeLists.txt");
  return statOf(target)?.isFile() ? target : null;
}

/** Reads these files, and all that they plainly include, whether or not that branch has ever run. */
export function readOutline(files: readonly string[], sourceDir: string): Outline {
  const outline: Outline = { statements: [], whole: true };
  const pending = new Set(files);
  for (const file of pending) {
    const listfile = readListfile(file);
    if (listfile?.whole === false) outline.whole = false;
    const open: Statement[] = [];
    for (const call of listfile?.calls ?? []) {
      if (/^end(if|foreach|while|function|macro|block)$/.test(call.name)) {
        open.pop();
        continue;
      }
      const statement: Statement = { call, file, guard: open.at(-1) ?? null, runs: null };
      // A later branch hangs from the one before it, since all earlier conditions decide too.
      if (call.name === "elseif" || call.name === "else") open.pop();
      if (/^(if|elseif|else|foreach|while|function|macro|block)$/.test(call.name)) open.push(statement);
      statement.runs = fileRunBy(statement, sourceDir);
      if (statement.runs !== null) pending.add(statement.runs);
      outline.statements.push(statement);
    }
  }
  return outline;
}
