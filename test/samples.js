// Text that breaks careless quoting, and the forms in which editors save a file.

import fs from "node:fs";
import fc from "fast-check";

export const SEED = Number(process.env.SEED ?? 20_240_229);

const PIECES = [
  ..." ;$\"'\\\n\r\t#`=@%&*?~(){}[]<>|!,01anx\x01\x7f\u00a0\u2028\ufeff\ufffd",
  ...["]]", "]=]", "[[", "${A}", "$(A)", "$ENV{HOME}", "@A@", "\\n", "\\;", "\r\n", "??/", "*/", "é", "😀"],
];

/** Any text but NUL, which no environment or command line can hold. */
export const awkwardText = fc.oneof(
  { weight: 4, arbitrary: fc.string({ unit: fc.constantFrom(...PIECES) }) },
  { weight: 1, arbitrary: fc.string({ unit: "binary" }).filter((text) => !text.includes("\0")) },
);

/** The forms that only CMake's steps can read, with iconv. */
export const REFUSED_FORMS = ["UTF-16 without a mark", "UTF-32"];
export const READ_FORMS = Object.keys(savedForms("")).filter((form) => !REFUSED_FORMS.includes(form));

export function savedForms(text) {
  const windows = text.replaceAll("\n", "\r\n");
  return {
    "UTF-8 with a mark": `\ufeff${text}`,
    CRLF: windows,
    CR: text.replaceAll("\n", "\r"),
    "UTF-16": Buffer.from(`\ufeff${windows}`, "utf16le"),
    "big-endian UTF-16": Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    "UTF-16 without a mark": Buffer.from(text, "utf16le"),
    "UTF-32": Buffer.from(Uint32Array.from(`\ufeff${text}`, (character) => character.codePointAt(0)).buffer),
    "a file with no last newline": text.trimEnd(),
  };
}

/** Folders that each hold a file and a link to every other one, so that paths multiply by the factorial. */
export function linkEachToAll(top, count) {
  const names = Array.from({ length: count }, (_, index) => `d${index}`);
  for (const name of names) {
    fs.mkdirSync(`${top}/${name}`, { recursive: true });
    fs.writeFileSync(`${top}/${name}/a.c`, "1");
    for (const other of names) if (other !== name) fs.symlinkSync(`../${other}`, `${top}/${name}/${other}`);
  }
}
