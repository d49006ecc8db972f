// Quoting for the languages that we generate: shell, CMake and C. None of them can hold a NUL.

import { encodeBytes } from "./non-utf8.js";

/** Quotes a value for a message, as JSON does. A byte that is not UTF-8 is shown as in `\xe9`. */
export function quoteValue(text: string): string {
  return JSON.stringify(text).replace(/\\\\|\\udc([89a-f].)/g, (whole, byte) =>
    byte ? `\\x${byte}` : whole,
  );
}

export function quoteShell(text: string): string {
  return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

const CMAKE_ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** One quoted argument. `@` is escaped for scripts that run with policy CMP0053 unset. */
export function quoteCMake(text: string): string {
  return `"${text.replace(/[\\"$@\n\r\t]/g, (character) => CMAKE_ESCAPES[character] ?? `\\${character}`)}"`;
}

/** A string literal of plain ASCII. Octal escapes end after three digits; `?` could start a trigraph. */
export function quoteC(text: string | Uint8Array): string {
  const bytes = [...(typeof text === "string" ? encodeBytes(text) : text)].map((byte) => {
    const character = String.fromCharCode(byte);
    if ('\\"?'.includes(character)) return `\\${character}`;
    return byte >= 0x20 && byte < 0x7f ? character : `\\${byte.toString(8).padStart(3, "0")}`;
  });
  return `"${bytes.join("")}"`;
}
