// Formats messages and failures as lines for a terminal, in the CLI and in the daemon. All text that we show
// passes through one of these functions, so they also hide the secrets in it.

import { type Failure, formatFailure } from "../failure.js";
import { spellRawBytes } from "./non-utf8.js";
import { hideSecrets, withoutSecrets } from "./secret.js";

const NAMED: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
// This matches control characters, and the Unicode marks that reorder text or break a line.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches a terminal's colour sequences
const COLOUR = /\x1b\[[\d;]*[mK]/g;

function escapeByte(byte: number): string {
  return `\\x${byte.toString(16).padStart(2, "0")}`;
}

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  return NAMED[character] ?? (code > 0xff ? `\\u${code.toString(16)}` : escapeByte(code));
}

/** Escapes control characters, so that the text stays on one line and cannot send commands to a terminal. */
export function escapeControls(text: string): string {
  return spellRawBytes(hideSecrets(text).replace(UNSAFE, escapeCharacter), escapeByte);
}

/** Escapes control characters in a tool's output, but keeps its newlines and tabs. Colours are removed. */
export function sanitizeOutput(text: string): string {
  return spellRawBytes(hideSecrets(text), escapeByte)
    .replace(COLOUR, "")
    .replace(/\r\n?/g, "\n")
    .replace(UNSAFE, (character) => ("\n\t".includes(character) ? character : escapeCharacter(character)));
}

/** Returns the line without a final newline. */
export function messageLine(message: string): string {
  return `unstale: ${escapeControls(message)}`;
}

/**
 * The tool's output comes first, so that our message is last on the screen. Output that was streamed is not
 * repeated.
 */
export function failureLines(failure: Failure): string[] {
  const output = failure.kind === "job" && !failure.shown ? sanitizeOutput(failure.output).trimEnd() : "";
  return [...(output === "" ? [] : output.split("\n")), messageLine(formatFailure(failure))];
}

/**
 * JSON.stringify leaves some control characters unescaped. Escaped, they parse the same and are safe on a
 * terminal.
 */
export function safeJson(value: unknown, indent = 0): string {
  return JSON.stringify(withoutSecrets(value), null, indent).replace(UNSAFE, (character) =>
    character === "\n" ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
