// Through the shim, a make starts no Node and expands no recipe while nothing that it depends on has changed.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../../rig.js";

const MAKEFILE = `-include local.mk
FROM_SHELL := $(shell cat ../outside)
out: in
\t@cat in hidden > $@; echo $(WORD) $(FROM_SHELL) $(wildcard parts/*) >> $@; echo made
`;

const CHANGES = {
  "an argument": () => ({ args: ["WORD=x"] }),
  "a variable": () => ({ env: { WORD: "y" } }),
  "a prerequisite": (ws) => ws.write("in", "new\n"),
  "a file that no rule names": (ws) => ws.write("hidden", "new\n"),
  "a file that $(shell) reads": (ws) => ws.write("../outside", "new\n"),
  "a new match of $(wildcard)": (ws) => ws.write("parts/b", ""),
  "a new optional makefile": (ws) => ws.write("local.mk", "WORD = z\n"),
  "the makefile": (ws) => ws.edit("Makefile", "cat in hidden", "cat hidden in"),
  "a deleted target": (ws) => ws.remove("out"),
};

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

describe("with the daemon stopped", () => {
  async function startAndStop(ws, makefile) {
    const make = await startWithShim(ws, makefile);
    await ws.unstale(["stop"]);
    return make;
  }

  /** A file that changed just before a make cannot be told from one that changed during it, so this may take a few. */
  function untilIdle(ws, make) {
    return ws.until(async () => !(await make()).startedNode, "a make starts no Node");
  }

  test("each kind of change is noticed after a make that started no Node", async ({ ws }) => {
    const make = await startAndStop(ws, `all: out\n\t@echo hello\n.PHONY: all\n${MAKEFILE}`);
    for (const [name, change] of Object.entries(CHANGES)) {
      await untilIdle(ws, make);
      expect(await make(), name).toEqual({ stdout: "hello\n", startedNode: false });
      const { args, env } = change(ws) ?? {};
      expect(await make(args, env), name).toEqual({ stdout: "made\nhello\n", startedNode: true });
    }
  });

  test.for([
    ["a phony recipe that does more than print", "all: out\n\t@cat out\n.PHONY: all\n"],
    ["a recipe that always runs", "all: out FORCE\n\t@test -f $@ || touch $@\nFORCE:\n"],
    ["a double-colon rule that always runs", "all::\n\t@touch $@\n"],
    ["a $(shell) that writes", "X := $(shell echo >> ../written)\n"],
  ])("a make with %s always starts Node", async ([, first], { ws }) => {
    const make = await startAndStop(ws, first + MAKEFILE);
    for (let run = 0; run < 4; run++) expect((await make()).startedNode).toBe(true);
    expect(ws.read(ws.privatePath("idle-make"))).toBe(null);
  });

  test("no value of the environment is stored", async ({ ws }) => {
    ws.env.API_TOKEN = "tok-4f9a8b7c6d5e";
    await untilIdle(ws, await startAndStop(ws, `${MAKEFILE}UNUSED = $(API_TOKEN)\n`));
    for (const name of ["idle-make", "make-variables"])
      expect(ws.read(ws.privatePath(name))).not.toContain(ws.env.API_TOKEN);
  });
});

test("`unstale make` starts no Node right after a build, in a tree that was never started", async ({
  ws,
}) => {
  // The pause lets the file system's clock move on, which a fast check needs.
  ws.write("Makefile", "built/out: | built\n\t@cat hidden > $@; sleep 0.1\nbuilt:\n\t@mkdir $@\n");
  ws.script("../bin/node", `printf x >> ${ws.top}/nodes; exec ${process.execPath} "$@"`);
  for (const [index, text] of ["a", "b"].entries()) {
    ws.write("hidden", text);
    for (let run = 0; run < 2; run++) await ws.unstale(["make"]);
    expect([ws.read("built/out"), ws.count("nodes")]).toEqual([text, index + 1]);
  }
});

describe("with the daemon", () => {
  test("each kind of change is noticed, and no make starts Node", async ({ ws }) => {
    const make = await startWithShim(ws, `all: out\n\t@test -f out\n.PHONY: all\n${MAKEFILE}`);
    for (const [name, change] of Object.entries(CHANGES)) {
      await make();
      expect(await make(), name).toEqual({ stdout: "", startedNode: false });
      const { args, env } = change(ws) ?? {};
      expect(await make(args, env), name).toEqual({ stdout: "made\n", startedNode: false });
    }
  });

  test("an edit of a source expands no recipe", async ({ ws }) => {
    const make = await startWithShim(ws, MAKEFILE);
    // The server's only children are second makes, and the kernel counts the page faults of a process's children.
    await make();
    const isServer = (pid) => ws.read(`/proc/${pid}/cmdline`)?.includes(`serve-make\0${ws.root}`);
    const server = fs.readdirSync("/proc").filter(Number).find(isServer);
    const faultsOfChildren = () => {
      return fs.readFileSync(`/proc/${server}/stat`, "utf8").split(") ")[1].split(" ")[8];
    };
    const expands = async (change) => {
      const before = faultsOfChildren();
      change();
      expect((await make()).stdout).toBe("made\n");
      return faultsOfChildren() !== before;
    };
    let edits = 0;
    await ws.until(async () => !(await expands(() => ws.write("in", `${++edits}`))), "none is expanded");
    expect(await expands(() => CHANGES["the makefile"](ws))).toBe(true);
  });

  test("a build outlasts the daemon, and is recorded", async ({ ws }) => {
    const make = await startWithShim(ws, "out: in\n\t@$(THEN) cat hidden > $@; echo made\n");
    const args = ["THEN=unstale stop >/dev/null 2>&1 || true;"];
    expect(await make(args)).toMatchObject({ stdout: "made\n" });
    ws.write("hidden", "new");
    await make(args);
    expect(ws.read("out")).toBe("new");
  });
});
