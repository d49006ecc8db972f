// Through the shim, a make that has nothing to do starts no Node, and any change ends that.

import { expect } from "vitest";
import { test } from "../../rig.js";

const MAKEFILE = `-include local.mk
FROM_SHELL := $(shell cat ../outside)
out: in
\t@cat in hidden > $@; echo $(WORD) $(FROM_SHELL) $(wildcard parts/*) >> $@; echo made
`;

/** Returns a function that runs the shim, and tells what it printed and whether it started Node. */
async function startWithShim(ws, makefile) {
  const files = { Makefile: makefile, in: "", hidden: "", "parts/a": "", "../outside": "" };
  for (const [file, text] of Object.entries(files)) ws.write(file, text);
  await ws.unstale(["start", "--no-cmake"]);
  const shim = `${(await ws.unstale(["shims"])).stdout.trim()}/make`;
  ws.script("../bin/node", `printf x >> ${ws.top}/nodes; exec ${process.execPath} "$@"`);
  return async (args = [], env = {}) => {
    const before = ws.count("nodes");
    const { stdout } = await ws.run([shim, ...args], { env });
    return { stdout, startedNode: ws.count("nodes") > before };
  };
}

/** A file that changed just before a make cannot be told from one that changed during it, so this may take a few. */
function untilIdle(ws, make) {
  return ws.until(async () => !(await make()).startedNode, "a make starts no Node");
}

test("each kind of change is noticed after a make that started no Node", async ({ ws }) => {
  const make = await startWithShim(ws, MAKEFILE);
  const changes = {
    "an argument": () => ({ args: ["WORD=x"] }),
    "a variable": () => ({ env: { WORD: "y" } }),
    "a prerequisite": () => ws.write("in", "new\n"),
    "a file that no rule names": () => ws.write("hidden", "new\n"),
    "a file that $(shell) reads": () => ws.write("../outside", "new\n"),
    "a new match of $(wildcard)": () => ws.write("parts/b", ""),
    "a new optional makefile": () => ws.write("local.mk", "WORD = z\n"),
    "the makefile": () => ws.edit("Makefile", "echo made", "echo  made"),
    "a deleted target": () => ws.remove("out"),
  };
  for (const [name, change] of Object.entries(changes)) {
    await untilIdle(ws, make);
    expect(await make(), name).toEqual({ stdout: "make: 'out' is up to date.\n", startedNode: false });
    const { args, env } = change() ?? {};
    expect(await make(args, env), name).toEqual({ stdout: "made\n", startedNode: true });
  }
});

test.for([
  ["a phony recipe", "all: out\n\t@echo hello\n.PHONY: all\n"],
  ["a recipe that always runs", "all: out FORCE\n\t@test -f $@ || touch $@\nFORCE:\n"],
  ["a $(shell) that writes", "X := $(shell echo >> ../written)\n"],
])("a make with %s always starts Node", async ([, first], { ws }) => {
  const make = await startWithShim(ws, first + MAKEFILE);
  for (let run = 0; run < 4; run++) expect((await make()).startedNode).toBe(true);
  expect(ws.read(ws.privatePath("idle-make"))).toBe(null);
});

test("no value of the environment is stored", async ({ ws }) => {
  ws.env.API_TOKEN = "tok-4f9a8b7c6d5e";
  await untilIdle(ws, await startWithShim(ws, MAKEFILE));
  expect(ws.read(ws.privatePath("idle-make"))).not.toContain(ws.env.API_TOKEN);
});
