// Decodes a file that a person saved, in whatever encoding and with whatever line endings their editor used.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import { errorCode, inputError, throwIfBug } from "../system/failure.js";
import { isAbsent } from "../system/files.js";
import { LIMITS } from "./limits.js";

/**
 * This replaces bytes that are not UTF-8. They are harmless in a comment, so each parser decides whether to
 * reject them.
 */
const UNDECODED = "\udc80";
export const NOT_UTF8 = "holds bytes that are not UTF-8; save the file as UTF-8";

export function isDecoded(text: string): boolean {
  return !/\p{Surrogate}/u.test(text);
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

function readRegular(file: string, shownName: string): Buffer | null {
  let descriptor: number;
  try {
    // Without O_NONBLOCK, opening a FIFO waits for a writer.
    descriptor = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  } catch (error) {
    throwIfBug(error);
    if (isAbsent(error)) return null;
    throw inputError(
      shownName,
      null,
      `cannot be read (${errorCode(error)}); check its owner and permissions`,
    );
  }
  try {
    const stat = fs.fstatSync(descriptor);
    if (!stat.isFile()) throw inputError(shownName, null, "is not a regular file; replace it with one");
    if (stat.size > LIMITS.textFileBytes) {
      throw inputError(shownName, null, `is larger than the limit of ${LIMITS.textFileBytes / 2 ** 20} MiB`);
    }
    return fs.readFileSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString("latin1").split("\n");
  return lines
    .map((line) => Buffer.from(line, "latin1"))
    .map((line) => (isUtf8(line) ? line.toString() : line.toString().replaceAll("\ufffd", UNDECODED)))
    .join("\n");
}

/** A byte-order mark tells the encoding. Without one, the NULs around a first character in ASCII do. */
function wideEncoding(bytes: Buffer): { unitBytes: 2 | 4; bigEndian: boolean } | null {
  const start = bytes.toString("hex", 0, 4);
  if (/^(fffe|(?!00)..00)0000/.test(start)) return { unitBytes: 4, bigEndian: false };
  if (/^0000(feff|00(?!00)..)/.test(start)) return { unitBytes: 4, bigEndian: true };
  if (/^(fffe|(?!00)..00)/.test(start)) return { unitBytes: 2, bigEndian: false };
  if (/^(feff|00(?!00)..)/.test(start)) return { unitBytes: 2, bigEndian: true };
  return null;
}

/** Null unless the bytes are UTF-16 or UTF-32. */
function decodeWide(bytes: Buffer, shownName: string): string | null {
  const encoding = wideEncoding(bytes);
  if (!encoding) return null;
  const { unitBytes, bigEndian } = encoding;
  const invalid = (how: string): Error =>
    inputError(shownName, null, `is ${how} UTF-${unitBytes * 8}; save the file as UTF-8`);
  if (bytes.length % unitBytes !== 0) throw invalid("cut-off");
  if (unitBytes === 2) return (bigEndian ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
  return Array.from({ length: bytes.length / 4 }, (_, index) => {
    const code = bigEndian ? bytes.readUInt32BE(index * 4) : bytes.readUInt32LE(index * 4);
    if (code > 0x10ffff) throw invalid("not valid");
    return String.fromCodePoint(code);
  }).join("");
}

/**
 * Fills in a template's `@NAME@` placeholders. UTF-16 and UTF-32 become UTF-8, which compilers can read, and a
 * byte-order mark is dropped. Any other bytes are kept, so a legacy code page survives.
 */
export function fillTemplate(
  bytes: Buffer,
  values: Readonly<Record<string, string>>,
  shownName: string,
): Buffer {
  const placeholder = new RegExp(`@(${Object.keys(values).join("|")})@`, "g");
  // A placeholder in plain ASCII rules out a wide encoding, even if a binary template starts like one.
  const wide = bytes.toString("latin1").search(placeholder) < 0 ? decodeWide(bytes, shownName) : null;
  const text = (wide === null ? bytes : Buffer.from(wide)).toString("latin1").replace(/^(\xef\xbb\xbf)+/, "");
  return Buffer.from(
    text.replace(placeholder, (_, name: string) => values[name] ?? ""),
    "latin1",
  );
}

/** Null if there is no such file. The text has no byte-order mark and no NUL, and its lines end in "\n". */
export function readSavedText(file: string, shownName: string): string | null {
  const bytes = readRegular(file, shownName);
  if (bytes === null) return null;
  const decoded = (decodeWide(bytes, shownName) ?? decodeUtf8(bytes)).replace(/^\ufeff+/, "");
  // Concatenating two files leaves a byte-order mark at the start of a line, and converting to CRLF twice
  // leaves two returns.
  const text = decoded.replace(decoded.includes("\n") ? /\r{0,2}\n\ufeff?/g : /\r/g, "\n");
  const nul = text.indexOf("\0");
  if (nul >= 0)
    throw inputError(shownName, lineAt(text, nul), "holds a NUL byte; save the file as UTF-8 text");
  return text;
}
