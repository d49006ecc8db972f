// The stored shapes that the end-to-end test of upgrades does not produce.

import { expect, test } from "vitest";
import { earlierConfigureIn, migrate } from "../../../src/migration/older-formats.js";

const DIGESTS = { digestOf: (name, text) => `of ${name}=${text}`, keyedDigest: (plain) => `keyed ${plain}` };
const GATE = "/ws/build/.unstale-gate";
const LEDGER = {
  folder: "/ws/build",
  sourceDir: "/ws",
  cwd: "/ws/build",
  preset: null,
  orders: [],
  stage: "adopted",
  writer: { kind: "nobody" },
};
const CONFIGURE = {
  premises: {
    names: ["CC"],
    values: { CC: { seal: "1", text: "cc" } },
    options: {},
    tools: { "/usr/bin/cmake": "1:2", "/bin/sh": "3:4" },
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
  ...[
    [{ baseline: "text" }, { kind: "adopted" }],
    [{ baseline: "" }, { kind: "unconfigured" }],
    [{ stage: "found" }, { kind: "found" }],
    [
      { stage: "inferred", writer: { kind: "job", startedNs: "7" } },
      { kind: "configuringByJob", startedNs: "7", before: "inferred" },
    ],
    [
      { writer: { kind: "cmake", pid: 3, interactive: true } },
      {
        kind: "configuringByHand",
        cmake: { pid: 3, interactive: true, cwd: "/ws/build" },
        before: "adopted",
      },
    ],
  ].map(([old, state]) => [
    `a directory that is ${state.kind}`,
    `${GATE}/ledger`,
    { ...LEDGER, ...old },
    { state },
  ]),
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
  ["an inner directory", `${GATE}/parent`, { name: "lib" }, { name: "lib", env: {}, commandFile: "" }],
  [
    "the last failures",
    "/ws/.unstale/history",
    { jobs: [], problems: [], setbacks: [["id", { title: "task" }]] },
    { lastFailures: [["id", { title: "task" }]], dormant: [] },
  ],
])("%s is converted", ([, file, old, expected]) => {
  expect(migrate(file, 1, old, DIGESTS).data).toMatchObject(expected);
});

test.for([[`${GATE}/inner`, ["/ws/build/lib-build"]]])("%s stays as it is", ([file, old]) => {
  expect([migrate(file, 1, old, DIGESTS), migrate(file, 2, old, DIGESTS)]).toEqual([
    { data: old },
    { data: old },
  ]);
});

test.for([
  [`${GATE}/record`, { good: CONFIGURE, failed: null }],
  [`${GATE}/written`, { files: [] }],
  ["/ws/.unstale/settings", { root: "/ws", config: {} }],
  ["/ws/.unstale/recipes/1", { targets: [] }],
  ["/ws/build/unstale-rules/task.a/any/1.json", { kind: "begun" }],
])("%s is dropped", ([file, old]) => {
  expect([migrate(file, 1, old, DIGESTS), migrate(file, 2, old, DIGESTS)]).toEqual([null, null]);
});

test("the variables of a dropped record are kept", () => {
  expect(earlierConfigureIn({ good: CONFIGURE }, 1, DIGESTS)).toEqual({
    inputs: { names: ["CC"], values: { CC: { digest: "keyed 1", text: "cc" } } },
  });
  expect(earlierConfigureIn({ good: null }, 1, DIGESTS)).toBeNull();
});

test("values become private, except those of the toolchain, and each digest is keyed", () => {
  const values = {
    CC: { digest: "1", text: "cc" },
    FOO: { digest: "2", text: "x" },
    TOKEN: { digest: "3", text: null },
  };
  const old = { base: { names: [], values }, lastRequest: null, lastBuild: null, pinned: true };
  expect(migrate(`${GATE}/environment`, 2, old, DIGESTS).data.base.values).toEqual({
    CC: { digest: "keyed 1", text: "cc" },
    FOO: { digest: "keyed 2", text: "x", privateTo: "FOO" },
    TOKEN: { digest: "keyed 3", text: null },
  });
  expect(
    migrate(`${GATE}/ledger`, 2, { ...LEDGER, pendingOptions: [], defaults: { FOO: "x" } }, DIGESTS).data
      .defaults,
  ).toEqual({
    FOO: { digest: "of FOO=x", text: "x", privateTo: "FOO" },
  });
});
