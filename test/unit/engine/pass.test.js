import { afterEach, beforeEach, describe, expect, vi } from "vitest";
import { jobError } from "../../../src/system/failure.js";
import { test } from "../../rig.js";
import { FakeEngine, FRESH, fakeRule, stalePlan, staleRule } from "./fakes.js";

beforeEach(() => vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => vi.useRealTimers());

const DONE = { failures: [], waits: [] };
const YIELDED = { failures: [], waits: ["a build or a command comes first"] };
const fail = () => {
  throw jobError("it broke");
};

test.for([
  ["is fresh", () => FRESH, ["consumer", "other"], DONE],
  ["is dormant", () => ({ state: "dormant", reason: "no input" }), ["consumer", "other"], DONE],
  ["runs", () => stalePlan({ recheck: false }), ["producer", "consumer", "other"], DONE],
  ["waits", () => ({ state: "waiting", reason: "busy" }), ["other"], { failures: [], waits: ["busy"] }],
  [
    "must wait when its plan is applied",
    () => stalePlan({ apply: () => "busy" }),
    ["other"],
    { failures: [], waits: ["busy"] },
  ],
  [
    "fails to apply its plan",
    () => ({ ...FRESH, apply: fail }),
    ["other"],
    { failures: ["it broke"], waits: [] },
  ],
  ["fails to plan", fail, ["other"], { failures: ["it broke"], waits: [] }],
  [
    "fails to run",
    () => stalePlan({ run: fail }),
    ["producer", "other"],
    { failures: ["it broke"], waits: [] },
  ],
  [
    "has a bug",
    () => stalePlan({ run: () => Promise.reject(new TypeError("oops")) }),
    ["producer", "other"],
    { failures: ["internal error: oops"], waits: [] },
  ],
])("what runs when a producer %s", async ([, plan, ran, result], { ws }) => {
  const engine = new FakeEngine(ws);
  const rules = [
    fakeRule("producer", { writes: ["/w/a"], plan }),
    staleRule("consumer", { reads: ["/w/a"] }),
    staleRule("other"),
  ];
  expect(await engine.request("build", rules).pass()).toEqual(result);
  expect(engine.ran).toEqual(ran);
});

test("a failure holds back the consumers of its consumers", async ({ ws }) => {
  const engine = new FakeEngine(ws);
  const rules = [
    staleRule("a", { writes: ["/w/a"], run: fail }),
    fakeRule("b", { reads: ["/w/a"], writes: ["/w/b"] }),
    staleRule("c", { reads: ["/w/b"] }),
  ];
  await engine.request("build", rules).pass();
  expect(engine.ran).toEqual(["a"]);
});

test("a rule that a job declares runs in the same pass", async ({ ws }) => {
  const engine = new FakeEngine(ws);
  const rules = [staleRule("configure", { run: () => rules.unshift(staleRule("declared")) })];
  expect([await engine.request("build", rules).pass(), engine.ran]).toEqual([
    DONE,
    ["configure", "declared"],
  ]);
});

test.for([
  ["reconfiguring", ["a: reconfiguring, in changed"]],
  [null, []],
])("with the verb %s, the requester is told %j", async ([verb, said], { ws }) => {
  const request = new FakeEngine(ws).request("build", [staleRule("a", { verb })]);
  await request.pass();
  expect(request.said).toEqual(said);
});

test("a dormant rule is listed until its plan says otherwise", async ({ ws }) => {
  const engine = new FakeEngine(ws);
  const listedAfter = async (plan) => {
    await engine.request("daemon", [fakeRule("a", { plan: () => plan })]).pass();
    return [...engine.states.dormant.values()];
  };
  expect(await listedAfter({ state: "dormant", reason: "no input" })).toEqual([
    { title: "a", reason: "no input" },
  ]);
  expect(await listedAfter(FRESH)).toEqual([]);
});

describe("a rule that one run answers", () => {
  test.for([
    ["build", 1],
    ["user", 1],
    ["daemon", 2],
  ])("in two turns of a request by the %s, it runs %i times", async ([kind, runs], { ws }) => {
    const engine = new FakeEngine(ws);
    const request = engine.request(kind, [fakeRule("a", { plan: () => stalePlan({ recheck: false }) })]);
    expect([await request.pass(), await request.pass(), engine.ran.length]).toEqual([DONE, DONE, runs]);
  });

  test("it runs again after its producer has", async ({ ws }) => {
    const engine = new FakeEngine(ws);
    const rules = [
      fakeRule("a", { reads: ["/w/b"], plan: () => stalePlan({ recheck: false }) }),
      staleRule("b", { writes: ["/w/b"] }),
    ];
    await engine.request("build", rules).pass();
    expect(engine.ran).toEqual(["a", "b", "a"]);
  });
});

describe("after a failure", () => {
  test.for([
    ["daemon", "same", 0],
    ["daemon", "other", 1],
    ["build", "same", 1],
    ["user", "same", 1],
  ])("the %s, with the %s inputs, tries %i more times", async ([kind, fingerprint, tries], { ws }) => {
    const engine = new FakeEngine(ws);
    await engine.request("build", [staleRule("a", { run: fail })]).pass();
    const { failures } = await engine.request(kind, [staleRule("a", { run: fail, fingerprint })]).pass();
    expect([failures, engine.ran.length - 1]).toEqual([["it broke"], tries]);
  });

  test.for([
    ["a run that succeeds", () => staleRule("a")],
    ["a fresh plan", () => fakeRule("a")],
  ])("%s clears it", async ([, mended], { ws }) => {
    const engine = new FakeEngine(ws);
    await engine.request("build", [staleRule("a", { run: fail })]).pass();
    expect([await engine.request("build", [mended()]).pass(), engine.states.lastFailures.size]).toEqual([
      DONE,
      0,
    ]);
  });
});

describe("a rule that is stale after each run", () => {
  const restless = (engine, run) =>
    fakeRule("a", { plan: () => stalePlan({ fingerprint: `${engine.ran.length}`, run }) });

  test("it waits for quiet, runs a fifth time, and is stopped with its cause", async ({ ws }) => {
    const engine = new FakeEngine(ws);
    const request = engine.request("build", [restless(engine)]);
    expect([(await request.pass()).waits, engine.ran.length]).toEqual([["its inputs keep changing"], 4]);
    vi.advanceTimersByTime(1000);
    const { failures } = await request.pass();
    expect(failures).toEqual([expect.stringMatching(/^a was stopped after 5 runs.*: in changed;/)]);
    expect([await engine.request("daemon", [restless(engine)]).pass(), engine.ran.length]).toEqual([
      { failures, waits: [] },
      5,
    ]);
  });

  test("a new environment starts its count again", async ({ ws }) => {
    const engine = new FakeEngine(ws);
    const changeAtThirdRun = () => {
      if (engine.ran.length === 3) engine.env = { CFLAGS: "-O1" };
    };
    await engine.request("daemon", [restless(engine, changeAtThirdRun)]).pass();
    expect(engine.ran.length).toBe(3 + 4);
  });
});

describe("background work gives way", () => {
  const serves = async () => false;

  test.for([
    ["daemon", "can", YIELDED, []],
    ["daemon", "cannot", DONE, ["a"]],
    ["build", "can", DONE, ["a"]],
  ])(
    "with a request queued, a job of the %s that %s be cancelled",
    async ([kind, can, result, ran], { ws }) => {
      const engine = new FakeEngine(ws);
      engine.states.isAnybodyQueued = () => true;
      const rule = staleRule("a", can === "can" ? { serves } : {});
      expect([await engine.request(kind, [rule]).pass(), engine.ran]).toEqual([result, ran]);
    },
  );

  test("a cancelled job is no failure, ends the turn, and pauses longer each time", async ({ ws }) => {
    const engine = new FakeEngine(ws);
    const run = () => {
      engine.states.cancellable.cancel();
      fail();
    };
    const request = engine.request("daemon", [staleRule("a", { serves, run }), staleRule("b", { serves })]);
    const runsAfter = async (milliseconds) => {
      vi.advanceTimersByTime(milliseconds);
      expect((await request.pass()).waits).toContain(YIELDED.waits[0]);
      return engine.ran.join("");
    };
    expect([await runsAfter(0), await runsAfter(999), await runsAfter(1)]).toEqual(["a", "a", "aa"]);
    expect([await runsAfter(1999), await runsAfter(1)]).toEqual(["aa", "aaa"]);
    expect([engine.states.lastFailures.size, engine.states.cancellable]).toEqual([0, null]);
  });
});

test("an interrupted request starts no further job, and leaves no failure behind", async ({ ws }) => {
  const engine = new FakeEngine(ws);
  const run = () => {
    request.interrupt();
    fail();
  };
  const request = engine.request("build", [staleRule("a", { run }), staleRule("b")]);
  await request.pass();
  expect([engine.ran, engine.states.lastFailures.size]).toEqual([["a"], 0]);
});
