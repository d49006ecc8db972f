import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, test } from "vitest";
import { fillTemplate, readSavedText } from "../../../src/workspace/decode-text.ts";
import { READ_FORMS, REFUSED_FORMS, savedForms } from "../../samples.js";

const fill = (bytes) => fillTemplate(Buffer.from(bytes), { HASH: "abc" }, "t.in");
const FORMS = savedForms("# é 😀\nhash=@HASH@ @OTHER@ $&\n");

test.for(READ_FORMS)("a template saved as %s gives UTF-8 without a mark", (form) => {
  expect(
    fill(FORMS[form])
      .toString()
      .trimEnd()
      .split(/\r\n?|\n/),
  ).toEqual(["# é 😀", "hash=abc @OTHER@ $&"]);
});

test.for(["caf\xe9 @HASH@\r\n", "A\0\x01\xff@HASH@\0"])("other bytes of a template are kept: %j", (text) => {
  expect(fill(Buffer.from(text, "latin1")).toString("latin1")).toBe(text.replace("@HASH@", "abc"));
});

test("a template that is cut off is refused", () => {
  expect(() => fill(FORMS["UTF-16"].subarray(0, -1))).toThrow("t.in: holds bytes that are not UTF-8");
});

test.for(REFUSED_FORMS)("a template or a text file saved as %s is refused", (form, { onTestFinished }) => {
  const refusal = /^t.in(:1)?: holds .*; save the file as UTF-8/;
  expect(() => fill(FORMS[form])).toThrow(refusal);
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "us"));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  fs.writeFileSync(path.join(folder, "t.in"), FORMS[form]);
  expect(() => readSavedText(path.join(folder, "t.in"), "t.in")).toThrow(refusal);
});
