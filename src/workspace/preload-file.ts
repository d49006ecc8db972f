// PreLoad.cmake, which CMake loads from the source folder and then from the build directory, before it reads the
// project. We put one line into each, and in an in-source build both lines are in one file.

import path from "node:path";
import { readBytes } from "../system/files.js";
import { GATE_FOLDER, STATE_FOLDER } from "./paths.js";

export const PRELOAD_FILE = "PreLoad.cmake";
/** integrations/gate/cpack.cmake recognises our lines by this ending too. */
const SIGNATURE = " # added by unstale\n";
const GATE_LINE = `include("\${CMAKE_BINARY_DIR}/${GATE_FOLDER}/preload.cmake" OPTIONAL)${SIGNATURE}`;
const OUR_LINE =
  /include\("\$\{\w+\}[./]*\/\.unstale(-gate)?\/[\w-]+\.cmake" OPTIONAL\) # added by unstale\r?\n?/g;
/** The byte-order mark, as Latin-1 shows it. The user's own bytes pass through that encoding unharmed. */
const BYTE_ORDER_MARK = "\xEF\xBB\xBF";

export function preloadFile(folder: string): string {
  return path.join(folder, PRELOAD_FILE);
}

function textIn(folder: string): string {
  return readBytes(preloadFile(folder))?.toString("latin1") ?? "";
}

/** The line for a source folder. Its path is relative, so that the tree can move. */
export function sourceLine(sourceDir: string, root: string): string {
  const script = path.join(path.relative(sourceDir, root), STATE_FOLDER, "bring-gate.cmake");
  return `include("\${CMAKE_CURRENT_LIST_DIR}/${script}" OPTIONAL)${SIGNATURE}`;
}

export function hasLine(folder: string, line: string): boolean {
  return textIn(folder).includes(line.trimEnd());
}

export function hasGateLine(folder: string): boolean {
  return hasLine(folder, GATE_LINE);
}

/** The file's bytes without the line. An editor may have changed that line's ending. */
export function withoutLine(folder: string, line: string = GATE_LINE): Buffer {
  const kept = textIn(folder)
    .split(/(?<=\n)/)
    .map((each) => (each.includes(line.trimEnd()) ? each.slice(0, each.indexOf("include(")) : each));
  return Buffer.from(kept.join(""), "latin1");
}

/** The file's bytes with the gate's line at the top. */
export function withGateLine(folder: string): Buffer {
  const rest = withoutLine(folder).toString("latin1");
  const mark = rest.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : "";
  return Buffer.from(mark + GATE_LINE + rest.slice(mark.length), "latin1");
}

/** What the user or the project has written in the folder's file. Empty if there is no file. */
export function usersPreload(folder: string): Buffer {
  return Buffer.from(textIn(folder).replace(OUR_LINE, ""), "latin1");
}

/** Whether `file` is a PreLoad.cmake that holds nothing but our lines. */
export function isOurPreload(file: string): boolean {
  if (path.basename(file) !== PRELOAD_FILE) return false;
  const text = textIn(path.dirname(file));
  return text !== "" && text.replace(OUR_LINE, "") === "";
}
