// `unstale make` loses nothing that plain make would keep.

import fs from "node:fs";
import fc from "fast-check";
import { describe, expect } from "vitest";
import { signal, test } from "../../rig.js";
import { MAKES, make, useMake } from "./project.js";

const APPENDS = "out:\n\t@echo $(WORD) >> $@; echo made $@\n";

describe.each(MAKES)("with %s", (which) => {
  test("a failed build leaves every target as it was, and the next one makes them", async ({ ws }) => {
    useMake(ws, which);
    ws.write(
      "Makefile",
      "TOOL = true\nall: good bad late\ngood bad late: in\n\t@echo $(WORD) $? > $@; echo made $@\n" +
        "\t@$(if $(filter good,$@),true,$(TOOL))\n",
    );
    ws.write("in", "");
    await make(ws, ["WORD=a"]);
    const state = (file) => [ws.read(file), ws.mtime(file)];
    const before = ["bad", "late"].map(state);
    for (const tool of ["false", "mistyped"]) {
      expect((await make(ws, ["WORD=b", `TOOL=${tool}`], { check: false })).status).toBe(2);
      expect([ws.read("good"), ...["bad", "late"].map(state)]).toEqual(["b in\n", ...before]);
    }
    expect((await make(ws, ["WORD=b"])).made).toEqual(["bad", "late"]);
    expect(ws.read("late")).toBe("b in\n");
    await make(ws, ["WORD=b", "TOOL=mistyped"], { check: false });
    expect((await make(ws, ["WORD=b"])).made, "after a mistake alone").toEqual([]);
  });

  test("a target is still there while an earlier recipe runs", async ({ ws }) => {
    useMake(ws, which);
    ws.write("Makefile", `all: first out\nfirst:\n\t@cat out || true\n.PHONY: first\n${APPENDS}`);
    await make(ws, ["WORD=a"]);
    expect((await make(ws, ["WORD=b"])).stdout).toBe("a\nmade out\n");
    expect(ws.read("out")).toBe("b\n");
  });
});

test("the old content of a remade target is kept, and that of an object is not", async ({ ws }) => {
  ws.write("Makefile", `all: out main.o\n${APPENDS}`);
  ws.write("main.c", "int main(void) { return 0; }\n");
  await make(ws, ["WORD=a"]);
  const { said, kept } = await make(ws, ["WORD=b", "CFLAGS=-O1"]);
  expect(said).toEqual([expect.stringContaining("remaking out and 1 more: the recipe changed")]);
  expect([fs.readdirSync(kept[0]), ws.read(`${kept[0]}/out`)]).toEqual([["out"], "a\n"]);
  expect(kept[0].startsWith(ws.env.HOME)).toBe(true);
  expect((await ws.unstale(["why", "out"])).stdout).toContain("last remade because the recipe changed");
});

test.for([
  ["written by hand before the first make", async () => {}],
  ["edited", (ws) => make(ws, ["WORD=a"])],
  ["written after a build that never reached it", (ws) => make(ws, ["missing", "out"], { check: false })],
])("a target that was %s is left to make, which is said once", async ([, before], { ws }) => {
  ws.write("Makefile", APPENDS);
  await before(ws);
  ws.write("out", "mine\n");
  await make(ws, ["WORD=a"]);
  expect((await make(ws, ["WORD=b"])).said).toEqual([expect.stringContaining("leaving out to make")]);
  expect((await make(ws, ["WORD=c"])).said).toEqual([]);
  expect(ws.read("out")).toBe("mine\n");
  ws.remove("out");
  for (const word of ["c", "d"]) await make(ws, [`WORD=${word}`]);
  expect(ws.read("out")).toBe("d\n");
});

test("a recipe is left to make while another file that it writes holds an edit", async ({ ws }) => {
  ws.write("Makefile", "unpacked: Makefile\n\t@echo $(WORD) > source; touch $@\n");
  for (const word of ["a", "b"]) await make(ws, [`WORD=${word}`]);
  expect(ws.read("source")).toBe("b\n");
  ws.write("source", "mine\n");
  expect((await make(ws, ["WORD=c"])).said).toEqual([expect.stringContaining("source may hold your work")]);
  expect(ws.read("source")).toBe("mine\n");
  ws.remove("source");
  await make(ws, ["WORD=c"]);
  expect(ws.read("source")).toBe("c\n");
});

test("a stale target that another goal deletes stays deleted, with no word of ours", async ({ ws }) => {
  ws.write("Makefile", `${APPENDS}clean:\n\t@rm -f out\n.PHONY: clean\nall: out\n`);
  await make(ws, ["WORD=a"]);
  expect((await make(ws, ["clean", "all", "WORD=b"])).stderr).toMatch(/^unstale: remaking out.*\n$/);
  await make(ws, ["all", "clean", "WORD=c"]);
  expect(ws.read("out")).toBeNull();
});

test("an edit during the build, after the target's recipe, is the user's", async ({ ws }) => {
  ws.write("Makefile", `serve: out\n\t@sleep 0.1; echo serving; cat\n.PHONY: serve\n${APPENDS}`);
  const serve = ws.spawn(["unstale", "make", "WORD=a"], { input: null });
  await ws.until(() => serve.seen.stdout.includes("serving"), "the server starts");
  ws.write("out", "mine\n");
  serve.child.stdin.end();
  await serve.done;
  await make(ws, ["out", "WORD=b"]);
  expect(ws.read("out")).toBe("mine\n");
});

test("an edited target that make overwrites because of a forced prerequisite is kept", async ({ ws }) => {
  ws.write("Makefile", `config: out\n\t@cp $< $@\n${APPENDS}`);
  await make(ws, ["WORD=a"]);
  ws.write("config", "mine\n");
  const { kept } = await make(ws, ["WORD=b"]);
  expect(ws.read(`${kept[0]}/config`)).toBe("mine\n");
});

test("an object that plain make has rebuilt still follows the flags", async ({ ws }) => {
  ws.write("Makefile", "main.o: main.c\n\t@$(CC) $(CFLAGS) -c $<; echo made $@\n");
  ws.write("main.c", "int main(void) { return 0; }\n");
  await make(ws);
  await ws.run(["make", "-B", "CFLAGS=-g"]);
  expect((await make(ws, ["CFLAGS=-O1"])).made).toEqual(["main.o"]);
});

test("a new home, which has another key for digests, recompiles nothing", async ({ ws }) => {
  ws.write("Makefile", "main.o: main.c\n\t@$(CC) -c $<; echo made $@\n");
  ws.write("main.c", "int main(void) { return 0; }\n");
  await make(ws);
  ws.remove("../home/.local");
  expect((await make(ws)).made).toEqual([]);
});

test("the user's mode and links survive, and a link that the recipe makes is made anew", async ({ ws }) => {
  ws.write(
    "Makefile",
    "all: mode hard soft own\nmode hard soft:\n\t@echo $(WORD) > $@\nown:\n\t@ln -s $(WORD) $@\n",
  );
  for (const file of ["a", "b"]) ws.write(file, "");
  await make(ws, ["WORD=a"]);
  fs.chmodSync(ws.path("mode"), 0o600);
  fs.linkSync(ws.path("hard"), ws.path("../hard"));
  fs.renameSync(ws.path("soft"), ws.path("../soft"));
  fs.symlinkSync("../soft", ws.path("soft"));
  await make(ws, ["WORD=b"]);
  expect(["mode", "../hard", "../soft"].map((file) => ws.read(file))).toEqual(["b\n", "b\n", "b\n"]);
  expect([fs.statSync(ws.path("mode")).mode & 0o777, fs.readlinkSync(ws.path("own"))]).toEqual([0o600, "b"]);
});

test("a file that its recipe was seen to update stays in place", async ({ ws }) => {
  ws.write("Makefile", "words: new\n\t@touch $@; sort -u $(ORDER) -o $@ $@ $<\n");
  for (const word of ["a", "b"]) {
    ws.write("new", `${word}\n`);
    await make(ws, ["-W", "new"]);
  }
  await make(ws, ["ORDER=-r"]);
  expect(ws.read("words")).toBe("b\na\n");
});

test.for([
  ["fails the build", "$(MAKE) -C lib", ["out"]],
  ["fails a sub-make whose failure is ignored", "-$(MAKE) -C lib", ["out"]],
  ["may fail", "$(MAKE) -C lib user MAY=-", []],
])("a recipe whose last command %s", async ([, subMake, remade], { ws }) => {
  ws.write("Makefile", `all:\n\t${subMake}\n.PHONY: all\n`);
  ws.write("lib/Makefile", "out:\n\t@echo half > $@; echo made $@\n\t$(MAY)false\nuser: out\n\ttouch $@\n");
  await make(ws, [], { check: false });
  expect((await make(ws, [], { check: false })).made).toEqual(remade);
});

test("after a kill, the next make brings back what was set aside, and the real dates", async ({ ws }) => {
  ws.write("Makefile", "all: one two\none two: in\n\t@$(WAIT) echo $(WORD) > $@\nother:\n");
  ws.write("in", "");
  await make(ws, ["WORD=a"]);
  const state = () => ["one", "two"].map((file) => [ws.read(file), ws.mtime(file)]);
  const before = state();
  const env = { TMPDIR: ws.top };
  const killed = ws.spawn(["unstale", "make", "WAIT=echo started; cat;"], { env, input: null });
  await ws.until(() => killed.seen.stdout.includes("started"), "the recipe starts");
  signal(-killed.child.pid, "SIGKILL");
  await killed.done;
  await make(ws, ["other"]);
  expect(state()).toEqual(before);
});

const TARGETS = ["fallback", "copied", "appended", "merged"];
const RANDOM_MAKEFILE = `all: ${TARGETS.join(" ")}
fallback: ; @echo $(WORD) > $@; $(END)
copied: ; @cat template > $@; echo $(WORD) >> $@; $(END)
appended: source ; @echo $(WORD) >> $@; $(END)
merged: source ; @touch $@; echo $(WORD) | sort -u -o $@ $@ -; $(END)
`;

/** Each writes the user's `text` to a target. No date is made older than `source`, since make would then act itself. */
const USER_ACTS = {
  edit: (ws, target, text) => fs.appendFileSync(ws.path(target), text),
  "edit and keep the date": (ws, target, text) => {
    fs.appendFileSync(ws.path(target), text);
    fs.utimesSync(ws.path(target), 1e9, 1e9);
  },
  "move a file over it": (ws, target, text) => {
    ws.write("mine", `${ws.read(target) ?? ""}${text}`);
    fs.renameSync(ws.path("mine"), ws.path(target));
  },
  "link it to another file": (ws, target, text) => {
    const other = `../disk/${text.trim()}`;
    ws.write(other, `${ws.read(target) ?? ""}${text}`);
    ws.remove(target);
    fs.symlinkSync(other, ws.path(target));
  },
};

test("whatever a user does between builds, nothing that they wrote is missing afterwards", async ({ ws }) => {
  const step = fc.record({
    act: fc.constantFrom(null, null, null, ...Object.keys(USER_ACTS)),
    target: fc.constantFrom(...TARGETS),
    word: fc.constantFrom("a", "b", "c"),
    fails: fc.constantFrom(false, false, true),
    template: fc.constantFrom("one\n", "two\n"),
  });
  const walks = fc.sample(fc.array(step, { minLength: 8, maxLength: 8 }), {
    seed: Number(process.env.SEED ?? 1),
    numRuns: 4,
  });
  for (const [walk, steps] of walks.entries()) {
    ws.root = `${ws.top}/walk${walk}`;
    ws.write("Makefile", RANDOM_MAKEFILE);
    ws.write("source", "");
    fs.utimesSync(ws.path("source"), 1e8, 1e8);
    const written = [];
    for (const [index, { act, target, word, fails, template }] of steps.entries()) {
      const text = `mine-${walk}-${index}\n`;
      if (act) USER_ACTS[act](ws, target, text);
      if (act) written.push([target, text]);
      ws.write("template", template);
      await make(ws, [`WORD=${word}`, `END=${!fails}`], { check: false });
      for (const [file, mine] of written)
        expect(ws.read(file), JSON.stringify(steps.slice(0, index + 1))).toContain(mine);
    }
    expect(written).not.toEqual([]);
  }
});
