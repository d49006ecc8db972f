// Each row of the table of purposes: what a request reads, and what it saves.

import { describe, expect } from "vitest";
import { POLICIES, policyOf } from "../../../src/env/purposes.ts";
import { resolveEnv } from "../../../src/env/resolve-env.ts";
import { savedAfter, withLateVariables } from "../../../src/env/save-env.ts";
import { environmentIn, followsSnapshot, NO_SAVED_ENV, savedValuesOf } from "../../../src/env/saved-env.ts";
import { track } from "../../../src/env/tracked-variables.ts";
import { test } from "../../rig.js";

/** CC selects the toolchain, BOARD is the project's, NOISE is ignored, and OTHER is not tracked. */
const NAMES = ["BOARD", "CC", "NOISE"];
const all = (value) => ({ BOARD: value, CC: value, NOISE: value });
const saved = (env, names = NAMES) => savedValuesOf(env, names, () => true);

function scopeWith({ tracked = ["BOARD", "CC"], isNew = false, ...more } = {}) {
  const stored = {
    base: saved(all("base")),
    lastRequest: saved(all("last")),
    lastBuild: saved(all("built")),
  };
  return {
    saved: { ...NO_SAVED_ENV, ...stored, ...more },
    isNew,
    tracked: track(tracked, []),
    ignored: ["NOISE"],
    isBuiltin: (name) => name === "CC",
    selectsToolchain: (name) => name === "CC" || name === "API_TOKEN",
    selectsOtherToolchain: (requested) => requested.CC === "other",
    cachedSecrets: () => ({}),
    withoutPreset: (env) => env,
    foundThrough: (searchPath) => (searchPath ?? "").split(":").map((folder) => `${folder}/cc`),
  };
}

/** The purpose, its environment if the request sets every variable, and that if it sets none. */
const READS = [
  ["build", { ...all("new"), NOISE: "last" }, { CC: "base", NOISE: "last" }],
  ["configure", all("new"), { CC: "base", NOISE: "last" }],
  ["install", { ...all("new"), NOISE: "last" }, { ...all("built"), NOISE: "last" }],
  ["switch", all("new"), {}],
  ["as last request", all("last"), all("last")],
  ["as last build", all("built"), all("built")],
];

/** The purpose, when it saves, and BOARD in the base and in the last build after an accepted step. */
const SAVES = [
  ["build", "before the jobs", "base", "new"],
  ["configure", "once accepted", "new", "built"],
  ["install", "before the jobs", "base", "new"],
  ["switch", "before the jobs", "new", "built"],
  ["as last request", "never", "base", "built"],
  ["as last build", "before the jobs", "base", "new"],
];

function after(scope, purpose, progress, env = all("new")) {
  const resolved = { env, kept: [], keptFolders: [], notFollowed: [], unavailable: [] };
  return savedAfter(scope, resolved, policyOf(purpose, scope), progress);
}

const boards = ({ base, lastRequest, lastBuild }) =>
  [base, lastRequest, lastBuild].map((values) => environmentIn(values).BOARD);

test("every purpose has a row in these tests", () => {
  for (const rows of [READS, SAVES]) expect(rows.map(([purpose]) => purpose)).toEqual(Object.keys(POLICIES));
});

describe.for(READS)("%s", ([purpose, whenSet, whenUnset]) => {
  test("reads its layers, and passes an untracked variable on", () => {
    const { env } = resolveEnv(scopeWith(), { ...all("new"), OTHER: "x" }, purpose, []);
    expect(env).toEqual({ ...whenSet, OTHER: "x" });
    expect(resolveEnv(scopeWith(), {}, purpose, []).env).toEqual(whenUnset);
  });

  test("reads the last request in a pinned directory", () => {
    const resolved = resolveEnv(scopeWith({ pinned: true }), { BOARD: "last", CC: "new" }, purpose, []);
    expect(resolved).toMatchObject({ env: all("last"), notFollowed: ["CC"], kept: [] });
  });

  test("reads only the request in a new directory", () => {
    for (const scope of [scopeWith({ isNew: true }), scopeWith({ lastRequest: null })])
      expect(resolveEnv(scope, { BOARD: "new" }, purpose, []).env).toEqual({ BOARD: "new" });
  });
});

describe.for(SAVES)("%s", ([purpose, when, base, lastBuild]) => {
  test("saves the base and the last build only once it is accepted", () => {
    expect(policyOf(purpose, scopeWith()).saves).toBe(when);
    const savedWhen = (accepted) => boards(after(scopeWith(), purpose, { accepted, step: "first" }));
    expect(savedWhen(true)).toEqual([base, "new", lastBuild]);
    expect(savedWhen(false)).toEqual(["base", "new", "built"]);
  });

  test("keeps the base of a pinned directory, and makes a missing one", () => {
    const progress = { accepted: true, step: null };
    expect(boards(after(scopeWith({ pinned: true }), purpose, progress))).toEqual(["base", "new", "built"]);
    expect(boards(after(scopeWith({ base: null }), purpose, progress))).toEqual(["new", "new", "built"]);
  });
});

test("a task's step counts as part of the build", () => {
  expect(boards(after(scopeWith(), "build", { accepted: false, step: "later" }))).toEqual([
    "base",
    "new",
    "new",
  ]);
});

test.for([
  ["build", "usr", "sdk:usr", ["sdk"]],
  ["configure", "usr", "sdk:usr", ["sdk"]],
  ["install", "usr", "built:usr", []],
  ["switch", "usr", "usr", []],
  ["as last request", "usr", "last", []],
  ["as last build", "usr", "built:usr", []],
])("%s turns PATH=%s into %s", ([purpose, requested, expected, keptFolders], { ws }) => {
  for (const name of ["sdk", "usr", "built"]) ws.write(`${name}/cc`, "");
  const absolute = (text) => text.replace(/\w+/g, (name) => ws.path(name));
  const withPath = (text) => saved({ PATH: absolute(text) });
  const scope = scopeWith({
    base: withPath("sdk:usr"),
    lastRequest: withPath("last"),
    lastBuild: withPath("built:usr"),
  });
  expect(resolveEnv(scope, { PATH: absolute(requested) }, purpose, [])).toMatchObject({
    env: { PATH: absolute(expected) },
    keptFolders: keptFolders.map(absolute),
  });
});

test("a build names the variables that it takes from the base", () => {
  expect(resolveEnv(scopeWith(), {}, "build", []).kept).toEqual(["CC"]);
  expect(resolveEnv(scopeWith(), { CC: "" }, "build", []).kept).toEqual([]);
});

test("a saved secret is found by its digest, or else is unavailable and keeps its digest", () => {
  const secret = { API_TOKEN: "correct-horse" };
  const scope = scopeWith({ tracked: ["API_TOKEN"], base: saved(secret), lastRequest: saved({}) });
  const other = { API_TOKEN: "battery-staple" };
  expect(resolveEnv(scope, {}, "build", [other, secret])).toMatchObject({ env: secret, unavailable: [] });

  const lost = resolveEnv(scope, {}, "build", [other]);
  expect([lost.env, lost.unavailable]).toEqual([{}, ["API_TOKEN"]]);
  const { lastRequest } = savedAfter(scope, lost, POLICIES.build, { accepted: false, step: null });
  expect(lastRequest.values).toEqual(scope.saved.base.values);
});

test("a variable that was not tracked when the values were saved comes from the request", () => {
  const scope = scopeWith({ tracked: ["BOARD", "LATE"], lastRequest: saved({}) });
  expect(resolveEnv(scope, { BOARD: "new", LATE: "new" }, "as last request", []).env).toEqual({
    LATE: "new",
  });
});

test("a newly tracked variable joins the base only from a build that took nothing from the base", () => {
  const scope = scopeWith({ tracked: ["CC", "LATE"] });
  const lateAfter = (requested) => {
    const resolved = resolveEnv(scope, requested, "build", []);
    return environmentIn(savedAfter(scope, resolved, POLICIES.build, { accepted: true, step: "first" }).base)
      .LATE;
  };
  expect([lateAfter({ CC: "base", LATE: "x" }), lateAfter({ LATE: "x" })]).toEqual(["x", undefined]);
});

test("an external project's step adds its variables and changes no other", () => {
  const { lastBuild } = withLateVariables(scopeWith({ tracked: ["BOARD", "LATE"] }), {
    BOARD: "new",
    LATE: "x",
  });
  expect(environmentIn(lastBuild)).toEqual({ ...all("built"), LATE: "x" });
});

test.for([
  [null, { snapshotVersion: "1" }, false],
  ["1", { snapshotVersion: "1" }, false],
  ["2", { snapshotVersion: "1" }, true],
  ["1", { snapshotVersion: "1", lastRequest: null }, true],
])("the snapshot of version %s after %j is followed: %s", ([version, more, expected]) => {
  expect(followsSnapshot(scopeWith(more).saved, version)).toBe(expected);
});

test.for([
  ["build", { CC: "other" }],
  ["configure", { CC: "other" }],
  ["install", { CC: "other", BOARD: "first" }],
])(
  "for %s, a request with another compiler inherits nothing of the first toolchain",
  ([purpose, expected]) => {
    const first = saved({ CC: "first", CFLAGS: "first", BOARD: "first", PATH: "/first:/bin" }, [
      "CC",
      "CFLAGS",
      "BOARD",
    ]);
    const stored = { base: first, lastRequest: first, lastBuild: first };
    const scope = {
      ...scopeWith({ tracked: ["CC", "CFLAGS", "BOARD"], ...stored }),
      selectsToolchain: (name) => name !== "BOARD",
    };
    expect(resolveEnv(scope, { CC: "other", PATH: "/bin" }, purpose, []).env).toEqual({
      ...expected,
      PATH: "/bin",
    });
  },
);
