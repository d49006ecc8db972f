// `unstale make` is never worse than make: the rest of its behaviour is make's own, and nothing is lost.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { signal, test } from "../../rig.js";
import { MAKES, make, useMake } from "./project.js";

const WORD = "out:\n\t@echo $(WORD) >> $@; echo made $@\n";

describe.each(MAKES)("with %s", (which) => {
  test("output and status are make's, and no command runs twice", async ({ ws }) => {
    useMake(ws, which);
    const makefile = `SHELL := /bin/bash
all: with\\ space a$$b.x fail
	@echo never
with\\ space:
	+[[ $$BASH ]] && printf x >> ../runs
	echo $(MAKEFILE_LIST) $(MAKE) "$$LD_PRELOAD" > "$@"; cat "$@"
%.x: ; touch '$@'
fail: ; @grep -c observer /proc/self/maps
.PHONY: all fail
`;
    for (const folder of [".", "../plain"]) ws.write(`${folder}/other.mk`, makefile);
    const args = ["-k", "-f", "other.mk"];
    const ours = await ws.unstale(["make", ...args], { check: false });
    expect(ws.count("runs")).toBe(1);
    const plain = await ws.run(["make", ...args], { cwd: "../plain", check: false });
    expect([ours.status, ours.stdout, ours.stderr]).toEqual([2, plain.stdout, plain.stderr]);
    ws.edit("other.mk", "cat ", "head ");
    expect((await make(ws, ["-f", "other.mk", "with space"])).stdout).toContain("head ");
  });

  test("a stale target that we must not remove is remade with its own $^", async ({ ws }) => {
    useMake(ws, which);
    ws.write("Makefile", "out: in\n\t@echo $^ $(WORD) > $@\n");
    for (const file of ["in", "out"]) ws.write(file, "shipped\n");
    await make(ws, ["WORD=a"]);
    await make(ws, ["WORD=b"]);
    expect(ws.read("out")).toBe("in b\n");
  });

  test("-n and -q see a stale target, and change nothing", async ({ ws }) => {
    useMake(ws, which);
    ws.write("Makefile", WORD);
    await make(ws, ["WORD=a"]);
    expect((await make(ws, ["-n", "WORD=b"])).stdout).toContain("echo b");
    expect((await make(ws, ["-q", "WORD=b"], { check: false })).status).toBe(1);
    expect((await make(ws, ["-q", "WORD=a"], { check: false })).status).toBe(0);
    expect(ws.read("out")).toBe("a\n");
  });

  test("a stale intermediate or secondary file remakes what depends on it", async ({ ws }) => {
    useMake(ws, which);
    ws.write("x.in", "");
    ws.write(
      "Makefile",
      "all: x.out\n%.out: %.mid\n\t@cp $< $@\n%.mid: %.in\n\t@echo $(WORD) > $@; echo made $@\n",
    );
    await make(ws, ["WORD=a"]);
    expect(ws.read("x.mid")).toBeNull();
    expect((await make(ws, ["WORD=a"])).made).toEqual([]);
    await make(ws, ["WORD=b"]);
    expect(ws.read("x.out")).toBe("b\n");
    ws.edit("Makefile", "all:", ".SECONDARY:\nall:");
    for (const word of ["c", "d"]) await make(ws, [`WORD=${word}`]);
    expect(ws.read("x.out")).toBe("d\n");
  });
});

test("a sub-make that the makefile skips is named", async ({ ws }) => {
  ws.write("lib/Makefile", WORD);
  ws.write(
    "Makefile",
    "app: $(if $(wildcard lib/out),,deps)\n\t@cat lib/out > $@; echo $(WORD) >> $@\n.PHONY: deps\ndeps:\n\t$(MAKE) -C lib\n",
  );
  expect((await make(ws, ["WORD=a"])).said).toEqual([]);
  expect((await make(ws, ["WORD=b"])).said.at(-1)).toContain("no make ran in lib");
});

test("a target that another recipe makes in passing is kept, as in a clean build", async ({ ws }) => {
  ws.write(
    "Makefile",
    ".PHONY: all\nall: archive\n\t@$(MAKE) -C app\narchive:\n\t@echo $(WORD) | tee part > $@\n",
  );
  ws.write("app/Makefile", "out: ../part\n\t@cp $< $@\n../part:\n\t@echo own $(WORD) > $@\n");
  for (const word of ["a", "b"]) {
    await make(ws, [`WORD=${word}`]);
    expect((await make(ws, [`WORD=${word}`])).said).toEqual([]);
    expect(ws.read("app/out")).toBe(`${word}\n`);
  }
});

test.for([
  ["a text", WORD],
  ["a program", "out:\n\t@cp /bin/true $@; sleep 0.1; echo made $@\n"],
])("hard links to %s, as git makes them, remake nothing in the second make", async ([, rule], { ws }) => {
  // The pause only puts the second link into a later tick of the clock that dates files.
  const link = "@ln -f $< $@; sleep 0.1; echo made $@";
  ws.write("Makefile", `all: one two\none two: out\n\t${link}\n${rule}`);
  expect((await make(ws)).made).toEqual(["one", "out", "two"]);
  expect(await make(ws)).toMatchObject({ made: [], said: [] });
});

test("a recipe that lists a folder is not remade because the build writes into a subfolder", async ({
  ws,
}) => {
  ws.write("sub/source", "");
  ws.write("Makefile", "sub/out: list\n\t@touch $@\nlist:\n\t@echo s* > $@\n");
  await make(ws);
  expect((await make(ws)).said).toEqual([]);
});

test("installing takes what was built, also in a sub-make", async ({ ws }) => {
  ws.write("Makefile", `${WORD}install:\n\t$(MAKE) out\n\tcp out installed\n`);
  await make(ws, ["WORD=tuned"]);
  await make(ws, ["install"]);
  expect(ws.read("installed")).toBe("tuned\n");
  expect((await make(ws)).made).toEqual(["out"]);
});

test("the time in a flag, a rewritten input and what is ignored all settle", async ({ ws }) => {
  ws.write("unstale.toml", '[make]\nignore_variables = ["V"]\nignore_targets = ["left*"]\n');
  ws.write("count", "1\n");
  ws.write(
    "Makefile",
    "all: out left.txt\nout:\n\t@echo -DAT=$(shell date +%s) $(V) -O$(O) > $@; sed -i p count; echo made $@\n" +
      "left.txt:\n\t@echo $(O) > $@; echo made $@\n",
  );
  expect((await make(ws, ["O=1"])).said).toEqual([
    expect.stringContaining("a word in the recipe of out differs at each make"),
    expect.stringContaining("changes count"),
  ]);
  expect(await make(ws, ["O=1", "V=1"])).toMatchObject({ made: [], said: [] });
  expect((await make(ws, ["O=2"])).made).toEqual(["out"]);
});

test("a killed build and a damaged record give a right next build, and no secret is stored", async ({
  ws,
}) => {
  ws.write(
    "Makefile",
    "out: Makefile\n\t@echo half $(KEY) $$API_TOKEN > $@; echo started; cat; echo whole >> $@; echo made $@\n",
  );
  const [args, env] = [["KEY=hunter2key"], { API_TOKEN: "hunter2token" }];
  const killed = ws.spawn(["unstale", "make", ...args], { env: { ...env, TMPDIR: ws.top }, input: null });
  await ws.until(() => killed.seen.stdout.includes("started"), "the recipe starts");
  signal(-killed.child.pid, "SIGKILL");
  await killed.done;
  expect((await make(ws, args, { env })).made).toEqual(["out"]);
  const record = ".unstale/recipes/targets";
  expect(ws.read(record)).toContain("API_TOKEN");
  expect(ws.read(record)).not.toContain("hunter2");
  ws.write(record, "{");
  // The fast check still knows that `out` is right, and does not read the record.
  expect((await make(ws, args, { env })).made).toEqual([]);
  ws.remove(ws.privatePath("idle-make"));
  expect((await make(ws, args, { env })).made).toEqual(["out"]);
  expect((await make(ws, args, { env })).made).toEqual([]);
});

test("a signal to unstale alone reaches make, which deletes the half-made target", async ({ ws }) => {
  ws.write("Makefile", "out:\n\t@echo half > $@; echo started; exec cat\n");
  const { child, seen, done } = ws.spawn(["unstale", "make"], { input: null });
  await ws.until(() => seen.stdout.includes("started"), "the recipe starts");
  signal(child.pid, "SIGTERM");
  expect([(await done).signal, ws.read("out")]).toEqual(["SIGTERM", null]);
});

test("the shim acts only in a started workspace, and passes on an inherited jobserver", async ({ ws }) => {
  ws.write("Makefile", WORD);
  ws.write("../Makefile", "all:\n\t+@make -C ws\n");
  ws.env.PATH = `${(await ws.unstale(["shims"])).stdout.trim()}:${ws.env.PATH}`;
  await ws.run(["make", "WORD=a"]);
  expect(fs.existsSync(ws.path(".unstale"))).toBe(false);
  ws.remove("out");
  await ws.unstale(["start", "--no-cmake"]);
  await ws.run(["make", "WORD=a"]);
  const { stderr } = await ws.run(["make", "-j2", "WORD=b"], { cwd: ".." });
  expect(ws.read("out")).toBe("b\n");
  expect(stderr).toMatch(/^unstale: remaking out: the recipe changed \(with WORD\)\nunstale: kept .*\n$/);
});
