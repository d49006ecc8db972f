// The exceptions of unstale.toml reach the daemon, its stored state and the CLI's views.

import { expect } from "vitest";
import { test } from "../../rig.js";

const PROJECT = `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
foreach(name IN ITEMS SERIAL SORT_KEY USE_TOKEN KEYBOARD)
  set(\${name} "" CACHE STRING "")
endforeach()
message(STATUS "read $ENV{LICENCE} $ENV{CACHE_KEY}")
`;
const OPTIONS = ["-DSERIAL=serial-1", "-DSORT_KEY=by-name", "-DUSE_TOKEN=true", "-DKEYBOARD=dvorak"];

test("a listed name is hidden everywhere, and an excepted one is shown", async ({ ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.write("unstale.toml", '[env]\nsecret = ["LICENCE", "SERIAL"]\nnot_secret = ["SORT_KEY", "CACHE_*"]\n');
  await ws.unstale(["start", "--", ...OPTIONS]);
  const env = { LICENCE: "code-4711", CACHE_KEY: "linux-gcc" };
  await ws.unstale(["sync"], { env });
  const { text } = await ws.unstale(["why"]);
  expect(text).toContain("LICENCE changed (unset -> ***)");
  expect(text).toContain('CACHE_KEY changed (unset -> "linux-gcc")');

  for (const [command, shown] of [
    [["env"], "linux-gcc"],
    [["why"], "linux-gcc"],
    [["log"], "CACHE_KEY changed, LICENCE changed"],
    [["vars"], "by-name"],
    [["vars", "--export", "args"], "-DKEYBOARD=dvorak -DSORT_KEY=by-name -DUSE_TOKEN=true"],
  ]) {
    const view = await ws.unstale(command, { env });
    expect(view.text, command.join(" ")).toContain(shown);
    expect(view.text, command.join(" ")).not.toMatch(/code-4711|serial-1/);
  }
  const holders = await ws.run(["grep", "-rl", "code-4711", ".", ws.env.HOME], { check: false });
  expect(holders.stdout).toBe("");

  await ws.unstale(["stop"]);
  ws.write("unstale.toml", '[env]\nsecret = ["LICENCE", "KEYBOARD"]\n');
  const exported = await ws.unstale(["vars", "--export", "args"], { env });
  expect(exported.stdout).toBe("-DSERIAL=serial-1 -DUSE_TOKEN=true\n");
});
