// After each change, `unstale make` leaves what plain make builds from nothing, and remakes no more than it must.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../../rig.js";
import { MAKES, make, useMake } from "./project.js";

const MAKEFILE = `export WHO ?= $(shell echo nobody)
all: app page
	$(MAKE) -C lib
app: main.o parts.a
	@$(CC) -o $@ $^; echo made $@
parts.a: $(patsubst %.c,%.o,$(sort $(wildcard part_*.c)))
	@$(AR) rcD $@ $?; echo made $@
%.o: %.c
	@$(CC) -Ifirst -Isecond $(CFLAGS) -c -o $@ $<; echo made $@
page: name
	@./render $(shell cat name) > $@; echo made $@
-include rules.mk
rules.mk:
	@echo 'name: ; @echo one > $$@' > $@
.PHONY: all
`;
const OUTPUTS = ["app", "main.o", "parts.a", "page", "name", "rules.mk", "lib/out"];
const OBJECTS = ["app", "main.o", "part_a.o", "part_b.o", "parts.a"];

function writeWithOldDate(ws, file, text) {
  ws.write(file, text);
  fs.utimesSync(ws.path(file), 1e9, 1e9);
}

/** Each step is a change, and the targets that it must remake. `run` holds the arguments and the environment. */
const STEPS = {
  "an argument": [(_, run) => run.args.push("CFLAGS=-O1"), [...OBJECTS, "out"]],
  "a header that no rule names": [
    (ws) => writeWithOldDate(ws, "second/v.h", "#define V 2\n"),
    ["app", "main.o"],
  ],
  "a header that hides another": [
    (ws) => writeWithOldDate(ws, "first/v.h", "#define V 3\n"),
    ["app", "main.o"],
  ],
  "a variable that a script reads": [(_, run) => Object.assign(run.env, { WHO: "you" }), ["page"]],
  "another compiler on PATH": [(ws) => ws.script("../bin/cc", 'exec gcc -fno-ident "$@"'), OBJECTS],
  "a deleted source": [(ws) => ws.remove("part_b.c"), ["app", "parts.a"]],
  "an edited recipe in a sub-make": [(ws) => ws.edit("lib/Makefile", "lib", "library"), ["out"]],
};

describe.each(MAKES)("with %s", (which) => {
  test("each change gives the result of a clean build", async ({ ws }) => {
    useMake(ws, which);
    ws.write("Makefile", MAKEFILE);
    ws.write("lib/Makefile", "out:\n\t@echo lib $(CFLAGS) > $@; echo made $@\n");
    ws.write("main.c", '#include "v.h"\nint main(void) { return V; }\n');
    for (const name of ["a", "b"]) ws.write(`part_${name}.c`, `int ${name}(int x) { return x + 1; }\n`);
    ws.write("second/v.h", "#define V 1\n");
    ws.write("first/other.h", "");
    ws.script("render", 'echo "$1 for $WHO"');
    const run = { args: ["-j2"], env: {} };
    const build = () => make(ws, run.args, { env: run.env });
    await build();
    for (const [name, [change, remade]] of Object.entries(STEPS)) {
      expect((await build()).made, `a second make before ${name}`).toEqual([]);
      change(ws, run);
      const { made, stderr } = await build();
      expect(made, name).toEqual(remade.toSorted());
      expect(stderr, name).toMatch(/^(unstale: .*\n)+$/);

      ws.remove("../clean");
      const isSource = (file) =>
        !/\.o$|\.unstale/.test(file) && !OUTPUTS.some((each) => ws.path(each) === file);
      fs.cpSync(ws.root, ws.path("../clean"), { recursive: true, filter: isSource });
      await ws.run(["make", ...run.args], { env: run.env, cwd: "../clean" });
      for (const file of OUTPUTS)
        expect(ws.read(file), `${file} after ${name}`).toBe(ws.read(`../clean/${file}`));
    }
  });
});
