import fc from "fast-check";
import { expect, test } from "vitest";
import { toStoredValue, transition } from "../../../../src/env/stored-value.ts";
import { fingerprint } from "../../../../src/system/hash.ts";
import { decodeBytes, encodeBytes } from "../../../../src/system/text/non-utf8.ts";
import { escapeControls } from "../../../../src/system/text/terminal-escape.ts";
import { SEED } from "../../../samples.js";

const latin1 = (text) => decodeBytes(Buffer.from(text, "latin1"));

test("any bytes survive decoding, JSON and encoding", () => {
  const piece = fc.oneof(fc.uint8Array({ maxLength: 4 }), fc.string({ unit: "binary", maxLength: 2 }));
  const survives = (pieces) => {
    const bytes = Buffer.concat(pieces.map((each) => Buffer.from(each)));
    expect(encodeBytes(JSON.parse(JSON.stringify(decodeBytes(bytes))))).toEqual(bytes);
  };
  fc.assert(fc.property(fc.array(piece), survives), { seed: SEED, numRuns: 1000 });
});

test("valid characters beside an invalid byte are still decoded", () => {
  expect(decodeBytes(Buffer.concat([Buffer.from("é💀"), Buffer.of(0xe9), Buffer.from("€")]))).toBe(
    "é💀\udce9€",
  );
});

test("two Latin-1 letters are different values, and messages show their bytes", () => {
  const [before, after] = ["café", "cafè"].map((text) => toStoredValue("G", latin1(text), {}));
  expect(before.digest).not.toBe(after.digest);
  expect(fingerprint(before.text)).not.toBe(fingerprint(after.text));
  expect(transition(before, after)).toBe(String.raw`"caf\xe9" -> "caf\xe8"`);
  expect(escapeControls(latin1("a\x9b"))).toBe(String.raw`a\x9b`);
});
