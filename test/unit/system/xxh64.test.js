import fc from "fast-check";
import { expect, test } from "vitest";
import xxhash from "xxhash-wasm";
import { Xxh64 } from "../../../src/system/xxh64.ts";
import { SEED } from "../../samples.js";

test("the plain JavaScript hash equals the WebAssembly one, however the input is split", async () => {
  const { h64Raw } = await xxhash();
  const agrees = (pieces) => {
    const state = new Xxh64();
    for (const piece of pieces) state.update(piece);
    expect(state.digest()).toBe(h64Raw(Buffer.concat(pieces)));
  };
  const pieces = fc.array(fc.uint8Array({ maxLength: 100, size: "max" }), { maxLength: 4 });
  fc.assert(fc.property(pieces, agrees), { seed: SEED, numRuns: 1000 });
});

test("the caller may reuse its buffer between updates", () => {
  const buffer = Buffer.from("x");
  const state = new Xxh64().update(buffer);
  buffer.fill(0);
  expect(state.digest()).toBe(0x5c80c09683041123n);
});
