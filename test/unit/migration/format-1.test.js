// The stored shapes that the end-to-end test of upgrades does not produce.

import { expect, test } from "vitest";
import { fromFormat1 } from "../../../src/migration/format-1.js";

const GATE = "/ws/build/.unstale-gate";
const LEDGER = { folder: "/ws/build", sourceDir: "/ws", cwd: "/ws/build", preset: null, orders: [] };
const CONFIGURE = {
  premises: {
    names: ["CC"],
    values: { CC: { seal: "1", text: "cc" } },
    options: {},
    tools: { "/usr/bin/cmake": "1:2", "/usr/bin/cc": "3:4" },
  },
  observations: { variables: { CC: ["CMake"] } },
};

test.for([
  [
    "a ledger that is being adopted",
    `${GATE}/ledger`,
    { ...LEDGER, doubts: ["A"], orders: [{ preset: "dev" }], baseline: "text", spoiled: "why" },
    {
      unclassifiedEntries: ["A"],
      pendingOptions: [{ preset: "dev", presetsFile: null, unknownOptions: [] }],
      lastCacheText: "text",
      freshConfigureReason: "why",
    },
  ],
  ["a preset's working folder from 0.1", `${GATE}/ledger`, { ...LEDGER, preset: "dev" }, { cwd: "/ws" }],
  [
    "a working folder that the user chose",
    `${GATE}/ledger`,
    { ...LEDGER, preset: "dev", cwd: "/x" },
    { cwd: "/x" },
  ],
  ["a working folder without a preset", `${GATE}/ledger`, LEDGER, { cwd: "/ws/build", unknownOptions: [] }],
  [
    "a preset's working folder from 0.2",
    `${GATE}/ledger`,
    { ...LEDGER, preset: "dev", presetsFile: "/ws/own.json", unknownOptions: ["--x"] },
    { cwd: "/ws/build", presetsFile: "/ws/own.json", unknownOptions: ["--x"] },
  ],
  [
    "a failed configure",
    `${GATE}/record`,
    { good: null, failed: { ...CONFIGURE, fingerprint: "f" } },
    {
      good: null,
      failed: {
        fingerprint: "f",
        inputs: { values: { CC: { digest: "1", text: "cc" } } },
        compilers: [["/usr/bin/cc", "3:4"]],
      },
    },
  ],
  ["an inner directory", `${GATE}/parent`, { name: "lib" }, { name: "lib", env: {}, commandFile: "" }],
  [
    "the last failures",
    "/ws/.unstale/history",
    { jobs: [], problems: [], setbacks: [["id", { title: "task" }]] },
    { lastFailures: [["id", { title: "task" }]], dormant: [] },
  ],
  [
    "the last good settings",
    "/ws/.unstale/settings",
    { root: "/ws", config: { env: { track: ["A"] } } },
    { config: { checkCache: true, env: { track: ["A"], secret: [] } } },
  ],
  [
    "a task that was interrupted",
    "/ws/build/unstale-rules/task.a/any/1.json",
    { kind: "begun" },
    { kind: "begun", code: { command: "", files: {} } },
  ],
])("%s is converted", ([, file, old, expected]) => {
  expect(fromFormat1(file, old)).toMatchObject(expected);
});

test.for([
  ["/ws/.unstale/counters/app", 7],
  ["/ws/.unstale/rules/links.1.json", [{ number: 7 }]],
  ["/ws/build/unstale-rules/number.app/any/counter.json", "/ws/.unstale/counters/app"],
])("%s stays as it is", ([file, old]) => {
  expect(fromFormat1(file, old)).toEqual(old);
});
