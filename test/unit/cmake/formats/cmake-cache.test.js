import { expect, test } from "vitest";
import { parseCache } from "../../../../src/cmake/formats/cmake-cache.ts";

test("a cache that an editor saved with CRLF, indentation and no type reads the same", () => {
  const cache = parseCache("# note\r\n//Some\r\n// help\r\n  A:BOOL=ON  \r\n\r\nB=x=y\r\n");
  expect([...cache.values()]).toEqual([
    { name: "A", type: "BOOL", value: "ON", help: "Some help" },
    { name: "B", type: "UNINITIALIZED", value: "x=y", help: "" },
  ]);
});
