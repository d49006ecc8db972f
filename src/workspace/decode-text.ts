// Decodes a file that a person saved, as UTF-8 or as UTF-16 with a byte-order mark, and with any line endings.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import { getBOMEncoding, legacyHookDecode } from "@exodus/bytes/encoding-lite.js";
import { errorCode, inputError, throwIfBug } from "../system/failure.js";
import { isAbsent } from "../system/files.js";
import { LIMITS } from "./limits.js";

export const NOT_UTF8 = "holds bytes that are not UTF-8; save the file as UTF-8";
/** UTF-32, and UTF-16 without a byte-order mark, come out with NULs. */
const HOLDS_NUL = "holds a NUL byte; save the file as UTF-8 text";

/** Bytes that cannot be decoded become a lone surrogate, since valid text may hold U+FFFD itself. */
function decode(bytes: Buffer): string {
  const text = legacyHookDecode(bytes, "utf-8");
  return isUtf8(bytes) ? text : text.replaceAll("\ufffd", "\udc80");
}

/** Bytes that cannot be decoded are harmless in a comment, so each parser decides whether to reject them. */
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

/**
 * Fills in a template's `@NAME@` placeholders. One with a byte-order mark becomes UTF-8 without it, which compilers can
 * read. In any other, the bytes are kept, so a legacy code page survives.
 */
export function fillTemplate(
  bytes: Buffer,
  values: Readonly<Record<string, string>>,
  shownName: string,
): Buffer {
  const placeholder = new RegExp(`@(${Object.keys(values).join("|")})@`, "g");
  const decoded = getBOMEncoding(bytes) === null ? null : decode(bytes);
  if (decoded !== null && !isDecoded(decoded)) throw inputError(shownName, null, NOT_UTF8);
  const text = (decoded === null ? bytes : Buffer.from(decoded)).toString("latin1");
  // A binary template may hold NULs too, but its placeholders can be found.
  if (text.includes("\0") && text.search(placeholder) < 0) throw inputError(shownName, null, HOLDS_NUL);
  return Buffer.from(
    text.replace(placeholder, (_, name: string) => values[name] ?? ""),
    "latin1",
  );
}

/** Null if there is no such file. The text has no byte-order mark and no NUL, and its lines end in "\n". */
export function readSavedText(file: string, shownName: string): string | null {
  const bytes = readRegular(file, shownName);
  if (bytes === null) return null;
  const decoded = decode(bytes);
  // Concatenating two files leaves a byte-order mark at the start of a line, and converting to CRLF twice
  // leaves two returns.
  const text = decoded.replace(decoded.includes("\n") ? /\r{0,2}\n\ufeff?/g : /\r/g, "\n");
  const nul = text.indexOf("\0");
  if (nul >= 0) throw inputError(shownName, lineAt(text, nul), HOLDS_NUL);
  return text;
}
