import { expect, test } from "vitest";
import { fillTemplate } from "../../../src/workspace/decode-text.ts";
import { savedForms } from "../../samples.js";

const fill = (bytes) => fillTemplate(Buffer.from(bytes), { HASH: "abc" }, "t.in");
const FORMS = savedForms("# é 😀\nhash=@HASH@ @OTHER@ $&\n");

test.for(Object.keys(FORMS))("a template saved as %s gives UTF-8 without a mark", (form) => {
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
  expect(() => fill(FORMS["UTF-16"].subarray(0, -1))).toThrow("t.in: is cut-off UTF-16");
});
