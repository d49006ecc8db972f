// A value whose name does not look secret reaches neither the tree nor a build's output, and still lasts.

import { createHash } from "node:crypto";
import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../../rig.js";

const PROJECT = `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
file(WRITE \${CMAKE_SOURCE_DIR}/../seen "$ENV{GH_PAT}/$ENV{ONCE}")
file(APPEND \${CMAKE_SOURCE_DIR}/../configures x)
string(LENGTH "$ENV{DB_PASSWORD} $ENV{CFLAGS}" length)
`;

async function holders(ws, text, folder = ".") {
  return (await ws.run(["grep", "-rlF", "--", text, folder], { check: false })).stdout;
}

/** Leaves a directory that is pinned to GH_PAT, and has a default for ONCE. */
async function pinned(ws) {
  ws.write("CMakeLists.txt", PROJECT);
  const env = { GH_PAT: "pinned-4711" };
  await ws.unstale(["start"], { env });
  await ws.configure([], { env: { ...env, ONCE: "once-4711" } });
  await ws.build([], { env });
  await ws.unstale(["pin", "build"], { env });
  await ws.unstale(["stop"]);
}

async function reconfigured(ws, options) {
  ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}# edited\n`);
  const { text } = await ws.build([], options);
  return { text, seen: ws.read("../seen") };
}

test("the tree and a build's output have no private value and no plain hash, and `why` has the value", async ({
  ws,
}) => {
  ws.write("CMakeLists.txt", `${PROJECT}message(STATUS "the project prints $ENV{PRINTED}")\n`);
  ws.write("unstale.toml", '[task.t]\nrun = ["true"]\ninputs = []\nenv = ["GH_PAT"]\n');
  const env = { GH_PAT: "first-4711", DB_PASSWORD: "summer24", PRINTED: "printed-4711" };
  await ws.unstale(["start", "build"], { env });
  await ws.configure(["-DAUTH=first"], { env: { ...env, ONCE: "once-4711" } });
  const { text } = await ws.build([], { env: { ...env, GH_PAT: "second-4711", CFLAGS: "-O1" } });
  expect(text).toContain('reconfiguring, GH_PAT changed, CFLAGS changed (unset -> "-O1"), ONCE changed,');
  expect(text).toContain("task t: running, GH_PAT changed\n");
  expect(text).not.toMatch(/(first|second|once)-4711/);
  const hashes = ["DB_PASSWORD=summer24", "GH_PAT=second-4711"].map((assignment) =>
    createHash("sha256").update(assignment).digest("hex"),
  );
  for (const marker of ["-4711", "summer24", ...hashes]) expect(await holders(ws, marker)).toBe("");
  expect(await holders(ws, "summer24", "../home")).toBe("");
  expect((await ws.unstale(["why"])).stdout).toContain('GH_PAT changed ("first-4711" -> "second-4711")');

  await ws.unstale(["detach"], { env });
  expect(await holders(ws, "-4711", "../home")).toBe("");
});

test.for([
  ["a private value", "GH_PAT", "a 'b' \\c "],
  ["a private value of two lines", "GH_PAT", "a\nb"],
  ["an empty private value", "GH_PAT", ""],
  ["a secret", "DB_PASSWORD", "summer24"],
])("the fast check passes for %s alone", async ([, name, value], { ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  await ws.unstale(["start"], { env: { [name]: value } });
  await ws.build([], { env: { [name]: value } });
  const passes = async (env) =>
    (await ws.run(["sh", "-c", ". build/.unstale-gate/expected"], { env, check: false })).status === 0;
  const others = [{}, { [name]: `${value}\n` }, { [name]: "a" }];
  expect(await Promise.all([{ [name]: value }, ...others].map(passes))).toEqual([true, false, false, false]);
  expect(await holders(ws, "'b'")).toBe("");
});

test("a pin and a default last in a process with another home, and after a copy is detached", async ({
  ws,
}) => {
  await pinned(ws);
  fs.cpSync(ws.root, ws.path("../copy"), { recursive: true });
  await ws.unstale(["detach"], { cwd: "../copy" });
  fs.mkdirSync(ws.path("../other"));
  const { seen } = await reconfigured(ws, { env: { HOME: ws.path("../other") } });
  expect(seen).toBe("pinned-4711/once-4711");
});

test("a lost private folder is said, and the values apply again once it is back", async ({ ws }) => {
  await pinned(ws);
  const [state, away] = [ws.path("../home/.local"), ws.path("../away")];
  fs.renameSync(state, away);
  const lost = await reconfigured(ws);
  expect(lost.seen).toBe("/");
  for (const name of ["GH_PAT", "ONCE"])
    expect(lost.text).toContain(`${name} is secret or its stored value is lost`);
  ws.remove(state);
  fs.renameSync(away, state);
  expect((await reconfigured(ws)).seen).toBe("pinned-4711/once-4711");
});

test("without a home, values last in the temp folder", async ({ ws }) => {
  fs.mkdirSync(ws.path("../tmp"));
  Object.assign(ws.env, { HOME: "", TMPDIR: ws.path("../tmp") });
  await pinned(ws);
  expect((await reconfigured(ws)).seen).toBe("pinned-4711/once-4711");
  expect(await holders(ws, "-4711")).toBe("");
});

test("a huge snapshot is refused unread, and `sync` replaces it", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  await ws.unstale(["start"]);
  fs.truncateSync(ws.path(".unstale/env"), 2 ** 35);
  expect((await ws.unstale(["env"])).stderr).toContain(".unstale/env: is larger than the limit of 4 MiB");
  await ws.unstale(["sync"], { env: { GH_PAT: "new" } });
  expect(ws.read("../seen")).toBe("new/");
});

test("a configure that reads the home folder is not made stale by the log in it", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${PROJECT}execute_process(COMMAND du -s $ENV{HOME} OUTPUT_QUIET)\n`);
  await ws.unstale(["start"]);
  await ws.build();
  const configures = ws.count("configures");
  await ws.unstale(["sync"]);
  await ws.build();
  expect(ws.count("configures")).toBe(configures);
});
