// Messages and failures as the lines that a user reads, whoever prints them.

import { type Failure, formatFailure } from "./failure.js";

const NAMED: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
// Controls, and the marks that reorder text or break a line.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches a terminal's colour sequences
const COLOUR = /\x1b\[[\d;]*[mK]/g;

function spelled(character: string): string {
  const code = character.charCodeAt(0).toString(16);
  return NAMED[character] ?? (code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`);
}

/** One line that cannot steer a terminal: control characters are spelled out. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, spelled);
}

/** The same for a tool's output, which keeps its lines and tabs, and loses its colours. */
export function sanitizeOutput(text: string): string {
  return text
    .replace(COLOUR, "")
    .replace(/\r\n?/g, "\n")
    .replace(UNSAFE, (character) => ("\n\t".includes(character) ? character : spelled(character)));
}

/** Without a newline. */
export function messageLine(message: string): string {
  return `unstale: ${escapeControls(message)}`;
}

/** The tool's own account comes first, so that the verdict is the last thing on the screen. */
export function failureLines(failure: Failure): string[] {
  const output = failure.kind === "job" && !failure.shown ? sanitizeOutput(failure.output).trimEnd() : "";
  return [...(output === "" ? [] : output.split("\n")), messageLine(formatFailure(failure))];
}

/** JSON leaves some controls as they are. Escaped, they parse to the same text and cannot steer a terminal. */
export function safeJson(value: unknown, indent = 0): string {
  return JSON.stringify(value, null, indent).replace(UNSAFE, (character) =>
    character === "\n" ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
