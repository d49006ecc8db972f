import fc from "fast-check";
import { expect, test } from "vitest";
import { redactor, StreamRedactor } from "../../../src/system/secret.ts";
import { SEED } from "../../samples.js";

const ENV = { API_TOKEN: "abab-token", TOKEN_TOO: "token-b", SSH_KEY: "BEGIN key\nmiddle\nEND key\n" };

test("text is hidden alike wherever it is cut into pieces", () => {
  const words = [...Object.values(ENV), "ab", "abab-", "-b", "\n", " ", ":", "/", "@", "ftp://me:pw@host/"];
  const texts = fc.array(fc.constantFrom(...words)).map((some) => some.join(""));
  const alike = (text, size) => {
    const censor = new StreamRedactor([ENV]);
    const pieces = text.match(new RegExp(`.{1,${size}}`, "gs")) ?? [];
    expect(pieces.map((piece) => censor.pass(piece)).join("") + censor.rest()).toBe(redactor(ENV)(text));
  };
  fc.assert(fc.property(texts, fc.integer({ min: 1, max: 12 }), alike), { seed: SEED, numRuns: 2000 });
});

test("a line that holds no secret is not held back", () => {
  expect(new StreamRedactor([ENV]).pass("see http://host: abab\n")).toBe("see http://host: abab\n");
});

test("a secret of several lines is hidden when a tool indents it", () => {
  expect(redactor(ENV)("  BEGIN key\n  middle\n  END key\n")).toBe("  ***\n  ***\n  ***\n");
});
