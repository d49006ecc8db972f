// Quoting for the languages that we generate: shell, CMake and C. None of them can hold a NUL.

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
  const bytes = [...Buffer.from(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    if ('\\"?'.includes(character)) return `\\${character}`;
    return byte >= 0x20 && byte < 0x7f ? character : `\\${byte.toString(8).padStart(3, "0")}`;
  });
  return `"${bytes.join("")}"`;
}
