// The text of a file that a person saved, whatever editor they used.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import { errorCode, inputError } from "../system/failure.js";
import { isAbsent } from "../system/files.js";
import { LIMITS } from "./limits.js";

/** Stands for bytes that are not UTF-8. They do no harm in a comment, so each parser decides. */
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

/** Our formats begin with an ASCII character, so UTF-16 shows in two bytes even without its mark. */
function decode(bytes: Buffer, shownName: string): string {
  const [first, second] = bytes;
  const little = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && Boolean(second));
  if (!little && !big) return decodeUtf8(bytes);
  if (bytes.length % 2 === 1) throw inputError(shownName, null, "is cut-off UTF-16; save the file as UTF-8");
  return (big ? bytes.swap16() : bytes).toString("utf16le");
}

/** Null if there is no such file. The text has no byte-order mark and no NUL, and its lines end in "\n". */
export function readSavedText(file: string, shownName: string): string | null {
  const bytes = readRegular(file, shownName);
  if (bytes === null) return null;
  const decoded = decode(bytes, shownName).replace(/^\ufeff+/, "");
  // Joining two files leaves a mark at the start of a line. Converting twice leaves two returns.
  const text = decoded.replace(decoded.includes("\n") ? /\r{0,2}\n\ufeff?/g : /\r/g, "\n");
  const nul = text.indexOf("\0");
  if (nul >= 0)
    throw inputError(shownName, lineAt(text, nul), "holds a NUL byte; save the file as UTF-8 text");
  return text;
}
