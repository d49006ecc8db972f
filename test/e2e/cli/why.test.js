import { expect } from "vitest";
import { test } from "../../rig.js";
import { adopted, ESC, slowTask, stamps, view, widest } from "./project.js";

test("why gives each job's cause and effects, and the details of a variable", async ({ ws }) => {
  await adopted(ws, { args: ["-DFAST=ON"], more: 'set(FAST OFF)\nset(LEVEL 3 CACHE STRING "" FORCE)\n' });
  await ws.build([], { env: { FRUIT: "plum" } });
  const before = stamps(ws.top);

  const last = (await view(ws, "why")).split("\n\n").at(-1);
  expect(last).toMatch(/^job 2: build, done in [\d.]+ m?s, started [\w :]+ by a build\n/);
  expect(last).toContain('because   FRUIT changed (unset -> "plum")');
  expect(last).toContain('FRUIT_NAME: "" -> "plum"');
  expect(await view(ws, "why", "2")).toBe(`${last}  output    unstale log 2\n`);
  expect(await view(ws, "why", "build/")).toContain(last);

  const variable = await view(ws, "why", "FRUIT");
  expect(variable).toContain('"plum" in build, as of the last build or command');
  expect(variable).toMatch(/read by +CMakeLists.txt:4\n +CMakeLists.txt:6\n +CMakeLists.txt:7\n\njob 2:/);
  expect(await view(ws, "why", "MIRROR")).not.toContain("job");

  const chosen = await view(ws, "why", "FAST");
  expect(chosen).toMatch(/declared +CMakeLists.txt:3\n +set +CMakeLists.txt:10, as a normal variable/);
  expect(chosen).toMatch(/chosen +by you, as "ON"\n +to drop +unstale vars reset FAST\n/);
  expect(await view(ws, "why", "FRUIT_NAME")).toMatch(
    /follows +\$ENV\{FRUIT\}, "plum" at the last configure\n\njob 2:/,
  );
  expect(await view(ws, "why", "LEVEL")).toMatch(/forced +CMakeLists.txt:11/);
  expect(await view(ws, "why", "VERBOSE")).toContain("never tracked");

  for (const [name, remedy] of [
    ["FRIUT", "did you mean FRUIT?"],
    ["constructor", "see `unstale env`"],
    ["HOME", "[env] track"],
    ["7", "those from 1 to 2 are kept"],
  ]) {
    const result = await ws.unstale(["why", name], { check: false });
    expect(result).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(remedy) });
  }
  for (const command of ["status", "env", "log"]) await ws.unstale([command], { env: { FRUIT: "other" } });
  expect(stamps(ws.top)).toEqual(before);
});

test("why names an option that masks a variable, and env a default", async ({ ws }) => {
  await adopted(ws, { args: ["-DFRUIT_NAME=mine"], env: { FRUIT: "pear" } });
  expect(await view(ws, "why", "FRUIT")).toMatch(/masked +by your option FRUIT_NAME in build/);

  await ws.configure([], { env: { MIRROR: "by hand" } });
  await ws.unstale(["sync"]);
  const listed = await view(ws, "env");
  expect(listed).toContain('MIRROR is "by hand" in build when unset, kept from a configure by hand');
  expect(listed).toContain("to drop that: unstale vars reset MIRROR\n");

  await ws.unstale(["start", "other"]);
  expect(await view(ws, "env")).toContain("unstale -C build vars reset MIRROR\n");
  const [advice] = /unstale -C .*/.exec((await ws.unstale(["env"], { cwd: "other" })).stdout);
  await ws.run(["sh", "-c", advice], { cwd: "other" });
  expect(await view(ws, "env")).not.toContain("by hand");
});

test("env lists what is set first, then what the project reads, within 80 columns", async ({ ws }) => {
  const long = `-DBEGIN ${"-Wall ".repeat(40)}-DEND`;
  ws.write(".env", "MIRROR=filed\n");
  ws.write("unstale.toml", '[env]\ntrack = ["SDK_*"]\nignore = ["CPATH", "SDK_NOISE"]\nfiles = [".env"]\n');
  await adopted(ws, { env: { FRUIT: long, SDK_HOME: "/sdk", SDK_NOISE: "1", PKG_CONFIG_PATH: "" } });

  const listed = await view(ws, "env");
  const names = listed.split("\n").map((line) => line.split(" ")[0]);
  expect(names.slice(0, 5)).toEqual(["SET", "FRUIT", "MIRROR", "SDK_HOME", "PKG_CONFIG_PATH"]);
  expect(listed).toMatch(/^FRUIT +"-DBEGIN .*\.\.\..*-DEND" +CMakeLists.txt:4 \(\+2\)$/m);
  expect(listed).toMatch(/^PKG_CONFIG_PATH +"" +pkg-config$/m);
  expect(listed).toContain('MIRROR is "filed" when unset, from .env');
  expect(listed).toMatch(/READ BY THE PROJECT\nAPI_TOKEN +CMakeLists.txt:5\nSDK_\* +unstale.toml/);
  expect(listed).not.toMatch(/^(CPATH|SDK_NOISE)/m);
  expect(widest(listed)).toBeLessThanOrEqual(80);

  expect(listed).toContain("`unstale why NAME` gives a value in full");
  expect(await view(ws, "why", "FRUIT")).toContain(long);
  expect(await view(ws, "why", "SDK_OTHER")).toMatch(/value +unset\n +read by +unstale.toml/);
  expect(await view(ws, "why", "CPATH")).toContain("[env] ignore");

  ws.write(".unstale/env", 'FRUIT="never closed\n');
  const { stdout, stderr } = await ws.unstale(["env"]);
  expect([stdout, stderr]).toEqual([expect.stringContaining("FRUIT"), expect.stringContaining("env:1")]);
});

test("env counts the unset variables that only tools read, and names a script as a reader", async ({
  ws,
}) => {
  const script = (name) => `#!/bin/sh\necho "$${name}"\n`;
  ws.write("probe", script("OF_SCRIPT"));
  ws.write("../tool", script("OF_TOOL"));
  await ws.run(["chmod", "+x", "probe", "../tool"]);
  const run = (program) => `execute_process(COMMAND \${CMAKE_SOURCE_DIR}/${program})\n`;
  await adopted(ws, { more: run("probe") + run("../tool") });

  const listed = await view(ws, "env");
  expect(listed).toMatch(/READ BY THE PROJECT\n(.+\n)*OF_SCRIPT +probe\n/);
  expect(listed).toMatch(/^PKG_CONFIG_PATH +pkg-config$/m);
  expect(listed).toMatch(/^Tools read \d+ more, unset too/m);
  expect(listed).not.toContain("OF_TOOL");
  expect(await view(ws, "why", "OF_TOOL")).toMatch(/value +unset\n +read by +tool/);
  await ws.unstale(["sync"], { env: { OF_TOOL: "set" } });
  expect(await view(ws, "env")).toMatch(/^OF_TOOL +"set" +tool$/m);
});

test("no view shows a secret or a control character", async ({ ws }) => {
  const more = 'message(STATUS "option ${DB_PASSWORD}")\nset(COPY "a $ENV{API_TOKEN}" CACHE STRING "")\n';
  await adopted(ws, { more, args: ["-DDB_PASSWORD=option-marker"] });
  const FRUIT = `${ESC}]0;title\x07\x9b2J\nnext`;
  const env = { API_TOKEN: "token-marker", MIRROR: "https://me:url-marker@example.com/", FRUIT };
  await ws.unstale(["sync"], { env });

  const commands = [["status"], ["status", "--json"], ["why"], ["env"], ["log"], ["log", "2"]];
  const named = ["API_TOKEN", "MIRROR", "FRUIT", "DB_PASSWORD", "COPY"].map((name) => ["why", name]);
  const shown = [];
  for (const args of [...commands, ...named]) shown.push((await ws.unstale(args)).text);
  for (const text of shown) expect(text).not.toMatch(/-marker|(?!\n)\p{Cc}/u);
  expect(shown[3]).toMatch(/^API_TOKEN +\*\*\* +CMakeLists.txt:5 /m);
  expect(shown[3]).toContain("https://me:***@example.com/");
  expect(shown[5]).toContain("option ***");
  expect(JSON.parse(shown[1]).jobs.at(-1).cause).toContain("\x9b2J");
});

test("a task is found by its name, and a workspace that never ran says so", async ({ ws }) => {
  slowTask(ws);
  for (const [args, said] of [
    [["why"], "no job has run yet"],
    [["env"], "`unstale start` learns"],
    [["log"], "the log is empty"],
  ]) {
    expect(await ws.unstale(args)).toMatchObject({ stdout: "", stderr: expect.stringContaining(said) });
  }
  expect(await view(ws, "why", "copy")).toContain("task copy: a rule with no job");
  expect(stamps(ws.root)).toHaveLength(2);

  await ws.unstale(["sync"]);
  ws.write("in", "two");
  await ws.unstale(["sync"]);
  expect(await view(ws, "why", "copy")).toMatch(/job 1: task copy.*job 2: task copy.*because +in changed/s);
  expect(await view(ws, "log", "task copy")).toBe("copied two\n");
});
