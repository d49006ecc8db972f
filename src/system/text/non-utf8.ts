// File names, arguments and texts that are not UTF-8. Each invalid byte is kept in a string as a lone
// surrogate, as Python's "surrogateescape" does, so that it can be written back unchanged.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";

const ESCAPE = 0xdc00;
const ESCAPED = /[\udc80-\udcff]/u;

/** What Node puts in place of a byte that it cannot decode. */
export const REPLACEMENT = "\ufffd";

function decodeNonAscii(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let text = "";
  for (let at = 0; at < bytes.length; ) {
    const length = [2, 3, 4].find((count) => isUtf8(bytes.subarray(at, at + count)));
    text += length ? bytes.toString("utf8", at, at + length) : String.fromCharCode(ESCAPE + (bytes[at] ?? 0));
    at += length ?? 1;
  }
  return text;
}

export function decodeBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes
    .toString("latin1")
    .replace(/[\x80-\xff]+/g, (run) => decodeNonAscii(Buffer.from(run, "latin1")));
}

export function hasRawBytes(text: string): boolean {
  // Every path that is stat'ed comes here, and the first test is much the quicker.
  return !text.isWellFormed() && ESCAPED.test(text);
}

/** Replaces each byte that is not UTF-8 by the text that `spell` gives for it. */
export function spellRawBytes(text: string, spell: (byte: number) => string): string {
  return text.replace(new RegExp(ESCAPED, "gu"), (character) => spell(character.charCodeAt(0) - ESCAPE));
}

/** Returns the bytes that `decodeBytes` turned into this text. */
export function encodeBytes(text: string): Buffer {
  if (!hasRawBytes(text)) return Buffer.from(text);
  const parts = text.split(new RegExp(`(${ESCAPED.source})`, "u"));
  return Buffer.concat(
    parts.map((part, index) =>
      index % 2 === 1 ? Buffer.of(part.charCodeAt(0) - ESCAPE) : Buffer.from(part),
    ),
  );
}

/** Returns a path in the form that `fs` needs. */
export function nativePath(file: string): string | Buffer {
  return hasRawBytes(file) ? encodeBytes(file) : file;
}

export type EntryType = Pick<fs.Dirent, "isFile" | "isDirectory" | "isSymbolicLink">;

export function listNames(folder: string): Map<string, EntryType> {
  const native = nativePath(folder);
  const plain = fs.readdirSync(native, { withFileTypes: true });
  if (!plain.some(({ name }) => name.includes(REPLACEMENT))) {
    return new Map(plain.map((entry) => [entry.name, entry]));
  }
  const exact = fs.readdirSync(native, { withFileTypes: true, encoding: "buffer" });
  return new Map(exact.map((entry) => [decodeBytes(entry.name), entry]));
}
