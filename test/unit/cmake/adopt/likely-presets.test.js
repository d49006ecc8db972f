import { expect } from "vitest";
import { likelyPresets } from "../../../../src/cmake/adopt/likely-presets.js";
import { blankLedger } from "../../../../src/cmake/build-dir/ledger.js";
import { readPresets } from "../../../../src/cmake/formats/presets.js";
import { test } from "../../../rig.js";
import { cacheOf } from "../caches.js";

const preset = (name, cacheVariables, more) => ({ name, binaryDir: "build", cacheVariables, ...more });

// The directory is `build`, with Ninja. Null stands for "no preset".
test.for([
  ["its variables are in the cache", [preset("a", { A: "1" })], ["a"]],
  ["the better match wins", [preset("a", { A: "2" }), preset("b", { A: "1" })], ["b"]],
  ["one of three variables is overridden", [preset("a", { A: "1", B: "1", DIR: "other" })], ["a"]],
  ["CMake made its relative path absolute", [preset("a", { DIR: "sub" })], ["a"]],
  ["it has no variable that speaks for it", [preset("a", {})], [null]],
  ["it has none, but the folder has its name", [preset("build", {})], ["build"]],
  ["it builds elsewhere", [preset("a", { A: "1" }, { binaryDir: "out" })], [null]],
  ["it has another generator", [preset("a", { A: "1" }, { generator: "Unix Makefiles" })], [null]],
  ["its condition is false", [preset("a", { A: "1" }, { condition: false })], [null]],
  [
    "only their environments differ, so that a configure must tell",
    ["gcc", "clang"].map((CC) => preset(CC, { A: "1" }, { environment: { CC } })),
    ["gcc", "clang", null],
  ],
])("the presets to try when %s", ([, configurePresets, expected], { ws }) => {
  ws.write("CMakePresets.json", JSON.stringify({ version: 3, configurePresets }));
  const ledger = { ...blankLedger(ws.path("build"), ws.root), generator: "Ninja" };
  const cache = cacheOf("A:STRING=1", "B:STRING=1", `DIR:PATH=${ws.path("sub")}`);
  expect(likelyPresets(readPresets(ledger, {}).presets, ledger, cache, {})).toEqual(expected);
});
