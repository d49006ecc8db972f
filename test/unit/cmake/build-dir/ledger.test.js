import { expect, test } from "vitest";
import { blankLedger, next } from "../../../../src/cmake/build-dir/ledger.js";
import { optionArguments } from "../../../../src/cmake/formats/user-options.js";
import { optionsOf } from "../caches.js";

const CACHE = "MINE:STRING=1\nOPT:BOOL=OFF\n";

function given(line, more) {
  const options = { preset: null, presetsFile: null, presetEntries: [], cwd: "/w", unknownOptions: [] };
  return { kind: "optionsGiven", options: { ...options, userOptions: optionsOf(line), ...more } };
}

function inferred(line) {
  return { kind: "optionsInferred", options: { userOptions: optionsOf(line) } };
}

function step(earlier, isNewSource = false) {
  return { kind: "stepBegan", sourceDir: "/sdk", isNewSource, earlier: optionsOf(earlier) };
}

const cacheFound = { kind: "cacheFound", text: CACHE };
const cacheRead = { kind: "cacheRead", text: CACHE, isEdited: false };
const cacheDeleted = { kind: "cacheDeleted" };
const byHand = {
  kind: "handConfigureBegan",
  cmake: { pid: 1, startTicks: "1", interactive: false, cwd: "/w" },
};
const byJob = { kind: "jobBegan", startedNs: "1" };
const succeeded = { kind: "jobSucceeded", text: CACHE };
const [failed, killed] = [{ kind: "jobFailed" }, { kind: "jobKilled" }];
const moved = { kind: "moved", folder: "/new/build", rewrite: (text) => text.replace("/w", "/new") };

/** The events that lead to each state. */
const WAYS = {
  unconfigured: [],
  found: [cacheFound],
  inferred: [cacheFound, inferred("-DMINE=1")],
  adopted: [given("-DMINE=1"), byJob, succeeded],
  "hand<unconfigured": [byHand],
  "hand<adopted": [given("-DMINE=1"), byJob, succeeded, byHand],
  "job<unconfigured": [byJob],
  "job<inferred": [cacheFound, inferred("-DMINE=1"), byJob],
  "job<adopted": [given("-DMINE=1"), byJob, succeeded, byJob],
};

function after(state, ...events) {
  return [...WAYS[state], ...events].reduce(next, blankLedger("/w/build", "/w"));
}

function nameOf({ state: { kind, before } }) {
  return before ? `${kind === "configuringByJob" ? "job" : "hand"}<${before}` : kind;
}

test.for(
  [
    ["unconfigured", byHand, "hand<unconfigured"],
    ["unconfigured", byJob, "job<unconfigured"],
    ["unconfigured", step(""), "unconfigured"],
    ["found", cacheRead, "found"],
    ["found", inferred(""), "inferred"],
    ["found", step(""), "adopted"],
    ["inferred", cacheRead, "inferred"],
    ["inferred", byHand, "hand<inferred"],
    ["inferred", byJob, "job<inferred"],
    ["adopted", cacheRead, "adopted"],
    ["adopted", inferred(""), "adopted"],
    ["adopted", byHand, "hand<adopted"],
    ["adopted", byJob, "job<adopted"],
    ["hand<unconfigured", cacheRead, "adopted"],
    ["hand<unconfigured", byJob, "job<unconfigured"],
    ["hand<adopted", cacheRead, "adopted"],
    ["hand<adopted", byHand, "hand<adopted"],
    ...["unconfigured", "inferred", "adopted"].flatMap((before) => [
      [`job<${before}`, succeeded, "adopted"],
      [`job<${before}`, failed, before],
      [`job<${before}`, killed, before],
    ]),
    ...Object.keys(WAYS).flatMap((state) => [
      [state, cacheFound, "found"],
      [state, cacheDeleted, "unconfigured"],
      ...[given("-DA=1"), { kind: "optionReset", name: "A" }, moved].map((event) => [state, event, state]),
    ]),
  ].map(([state, event, expected]) => [state, event.kind, expected, event]),
)("%s, after %s, is %s", ([state, , expected, event]) => {
  expect(nameOf(after(state, event))).toBe(expected);
});

test.for([byHand, byJob])("$kind is a bug while the options are not known", (event) => {
  expect(() => after("found", event)).toThrow("before its options are known");
});

test.for([
  ["options take effect at once", "adopted", [given("-DA=1")], "-DMINE=1 -DA=1", null],
  ["options wait for inference", "found", [given("-DA=1"), cacheRead], "", null],
  [
    "and then override it",
    "found",
    [given("-DA=1"), cacheRead, inferred("-DA=0 -DB=0")],
    "-DB=0 -DA=1",
    null,
  ],
  [
    "a preset replaces earlier options",
    "adopted",
    [given("", { preset: "p", presetEntries: ["MINE"] })],
    "",
    null,
  ],
  ["a failure keeps the options", "job<adopted", [failed], "-DMINE=1", "the last configure failed"],
  ["so does a kill", "job<adopted", [killed], "-DMINE=1", "the last configure was interrupted"],
  ["a success ends the reason", "job<adopted", [failed, byJob, succeeded], "-DMINE=1", null],
  ["deleting the cache drops them", "adopted", [cacheDeleted], "", "its cache was deleted"],
  ["a reset", "adopted", [{ kind: "optionReset", name: "MINE" }], "-U MINE", "MINE was reset"],
  [
    "a move rewrites paths",
    "adopted",
    [given("-DP=/w/sdk"), moved],
    "-DMINE=1 -DP=/new/sdk",
    "it was copied or moved",
  ],
  ["a step replaces only its own options", "adopted", [given("-DA=1"), step("-DA=0")], "-DMINE=1", null],
  ["a step has other sources", "adopted", [step("", true)], "-DMINE=1", "its source folder changed"],
  [
    "a lost script leaves its entries",
    "adopted",
    [given("-Ca"), { kind: "scriptLost", file: "/here/a", entries: ["OPT"] }],
    "-DMINE=1 -DOPT=OFF",
    null,
  ],
  [
    "a failed start takes its options back",
    "adopted",
    [given("-DA=1"), byJob, failed, { kind: "optionsTakenBack", before: after("adopted") }],
    "-DMINE=1",
    "the last configure failed",
  ],
])("%s", ([, state, events, options, reason]) => {
  const { userOptions, freshConfigureReason } = after(state, ...events);
  expect([optionArguments(userOptions).join(" "), freshConfigureReason]).toEqual([options, reason]);
});
