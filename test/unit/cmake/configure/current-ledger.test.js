import fs from "node:fs";
import { expect } from "vitest";
import { blankLedger } from "../../../../src/cmake/build-dir/ledger.js";
import { undoInterruptedJob, withPresentCache } from "../../../../src/cmake/configure/current-ledger.js";
import { optionArguments } from "../../../../src/cmake/formats/user-options.js";
import { test } from "../../../rig.js";
import { optionsOf } from "../caches.js";

const BEFORE = `UNSTALE_WORKSPACE:INTERNAL=/w
MINE:STRING=1
OPT:BOOL=OFF
OPT-ADVANCED:INTERNAL=0
HAVE_X:INTERNAL=0
CMAKE_ROOT:INTERNAL=/old
`;
const NOBODY = { kind: "adopted" };
const CMAKE = { kind: "configuringByHand", cmake: { interactive: false }, before: "adopted" };
const CCMAKE = { ...CMAKE, cmake: { interactive: true } };
const SAVED_AT = 1000;

/** Writes a cache that CMake saved at SAVED_AT, and that an editor may have saved later. */
function directory(ws, text, savedBy, more) {
  ws.write("CMakeCache.txt", text);
  ws.write("CMakeFiles/cmake.check_cache", "");
  const cacheTime = savedBy === "editor" ? SAVED_AT + 1 : SAVED_AT;
  fs.utimesSync(ws.path("CMakeCache.txt"), cacheTime, cacheTime);
  fs.utimesSync(ws.path("CMakeFiles/cmake.check_cache"), SAVED_AT, SAVED_AT);
  return {
    ...blankLedger(ws.root, ws.root),
    userOptions: optionsOf("-DMINE=1"),
    lastCacheText: BEFORE,
    ...more,
  };
}

test.for([
  ["nothing changed", NOBODY, "editor", ["", ""], {}],
  ["the user edits a value", NOBODY, "editor", ["OFF", "ON"], { options: "-DMINE=1 -DOPT=ON" }],
  ["the user edits an option", NOBODY, "editor", ["STRING=1", "STRING=2"], { options: "-DMINE=2" }],
  ["the user adds an entry", NOBODY, "editor", [/$/, "NEW:STRING=x\n"], { options: "-DMINE=1 -DNEW=x" }],
  [
    "the user deletes an entry, so that CMake looks again",
    NOBODY,
    "editor",
    [/MINE.*/, ""],
    { options: "-U MINE", reason: "MINE was removed from the cache" },
  ],
  [
    "the user overrules a check",
    NOBODY,
    "editor",
    ["X:INTERNAL=0", "X:INTERNAL=1"],
    { options: "-DMINE=1 -DHAVE_X:INTERNAL=1" },
  ],
  ["a check's result changes, but CMake saved it", NOBODY, "cmake", ["X:INTERNAL=0", "X:INTERNAL=1"], {}],
  ["a property changes", NOBODY, "editor", ["ADVANCED:INTERNAL=0", "ADVANCED:INTERNAL=1"], {}],
  ["an internal entry of CMake's changes", NOBODY, "editor", ["/old", "/new"], {}],
  ["a configure by hand derives a value", CMAKE, "cmake", ["OFF", "ON"], {}],
  ["an edit follows a configure by hand", CMAKE, "editor", ["OFF", "ON"], { unclassified: ["OPT"] }],
  ["ccmake changes a value", CCMAKE, "cmake", ["OFF", "ON"], { unclassified: ["OPT"] }],
  ["ccmake drops an entry", CCMAKE, "cmake", [/OPT:.*/, ""], {}],
  [
    "the directory was emptied and configured without the gate",
    NOBODY,
    "cmake",
    [/UNSTALE.*/, ""],
    { state: "found", options: "", unclassified: ["MINE", "OPT"] },
  ],
])("%s", ([, state, savedBy, edit, expected], { ws }) => {
  const text = BEFORE.replace(...edit);
  const ledger = withPresentCache(ws.root, directory(ws, text, savedBy, { state }), text);
  expect({
    state: ledger.state.kind,
    options: optionArguments(ledger.userOptions).join(" "),
    unclassified: ledger.unclassifiedEntries,
    reason: ledger.freshConfigureReason,
  }).toEqual({ state: "adopted", options: "-DMINE=1", unclassified: [], reason: null, ...expected });
  expect(ledger.lastCacheText).toBe(text);
});

test.for([
  ["had saved the cache, which is put back", SAVED_AT, BEFORE],
  ["had not saved the cache, so the change is the user's and stays", SAVED_AT + 1, "CHANGED:BOOL=ON\n"],
])("a job was killed that %s", ([, startedAt, expected], { ws }) => {
  const state = { kind: "configuringByJob", before: "adopted", startedNs: `${startedAt}000000000` };
  ws.write("CMakeFiles/3.25.1/CMakeCCompiler.cmake", "");
  const ledger = undoInterruptedJob(directory(ws, "CHANGED:BOOL=ON\n", "editor", { state }));
  expect([ws.read("CMakeCache.txt"), ws.read("CMakeFiles/3.25.1/CMakeCCompiler.cmake")]).toEqual([
    expected,
    null,
  ]);
  expect([ledger.state, ledger.freshConfigureReason]).toEqual([NOBODY, "the last configure was interrupted"]);
});
