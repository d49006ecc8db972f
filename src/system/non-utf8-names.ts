// File names that are not UTF-8. Each odd byte is kept as a lone surrogate, so no two names merge.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";

const ESCAPE = 0xdc00;
const ESCAPED = /[\udc80-\udcff]/u;

/** What Node puts in place of a byte that it cannot decode. */
export const REPLACEMENT = "\ufffd";

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = "";
  for (let at = 0; at < bytes.length; ) {
    const length = [1, 2, 3, 4].find((count) => isUtf8(bytes.subarray(at, at + count)));
    name += length ? bytes.toString("utf8", at, at + length) : String.fromCharCode(ESCAPE + (bytes[at] ?? 0));
    at += length ?? 1;
  }
  return name;
}

/** A path from a tree, in the form that `fs` needs. */
export function nativePath(file: string): string | Buffer {
  if (!ESCAPED.test(file)) return file;
  const bytesOf = (char: string): Buffer =>
    ESCAPED.test(char) ? Buffer.of(char.charCodeAt(0) - ESCAPE) : Buffer.from(char);
  return Buffer.concat([...file].map(bytesOf));
}

export type EntryType = Pick<fs.Dirent, "isFile" | "isDirectory" | "isSymbolicLink">;

export function listNames(folder: string): Map<string, EntryType> {
  const native = nativePath(folder);
  const plain = fs.readdirSync(native, { withFileTypes: true });
  if (!plain.some(({ name }) => name.includes(REPLACEMENT))) {
    return new Map(plain.map((entry) => [entry.name, entry]));
  }
  const exact = fs.readdirSync(native, { withFileTypes: true, encoding: "buffer" });
  return new Map(exact.map((entry) => [decodeName(entry.name), entry]));
}
