// The habits of large Makefiles: each gives the result of a clean build, in the same make.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { installCopy, test } from "../../rig.js";
import { MAKES, make, useMake } from "./project.js";

const COMPILE = "%.o: %.c\n\t@$(CC) $(CFLAGS) -c -o $@ $<; echo made $@\n";
const PROGRAM = `app: main.o\n\t@$(CC) -o $@ $^; echo made $@\n${COMPILE}`;
const MAIN = '#include "v.h"\nint main(void) { return V; }\n';

function writeProgram(ws, makefile = PROGRAM) {
  ws.write("Makefile", makefile);
  ws.write("main.c", MAIN);
  ws.write("v.h", "#define V 1\n");
}

async function statusOf(ws) {
  return (await ws.run(["./app"], { check: false })).status;
}

describe.each(MAKES)("with %s", (which) => {
  test("what plain make has built is remade once, and a hand-made program is not", async ({ ws }) => {
    useMake(ws, which);
    writeProgram(ws, `all: app tool\n${PROGRAM}tool:\n\t@echo made $@\n\t@cp /bin/true $@\n`);
    await ws.run(["make", "CFLAGS=-g"]);
    expect(await make(ws)).toMatchObject({
      made: ["app", "main.o"],
      said: [expect.stringContaining("not made under unstale"), expect.stringContaining("leaving tool")],
    });
    expect(await make(ws)).toMatchObject({ made: [], said: [] });
  });

  test("the members of an archive follow their flags", async ({ ws }) => {
    useMake(ws, which);
    ws.write("Makefile", "app: lib.a\n\t$(CC) -o $@ $<\nlib.a: lib.a(main.o one.o)\nARFLAGS = rcU\n");
    ws.write("main.c", "extern int one;\nint main(void) { return V + one; }\n");
    ws.write("one.c", "int one = 10 * V;\n");
    for (const value of [1, 2, 3]) {
      await make(ws, [`CFLAGS=-DV=${value}`]);
      expect(await statusOf(ws)).toBe(11 * value);
      expect((await make(ws, [`CFLAGS=-DV=${value}`])).stdout).toContain("up to date");
    }
  });

  test("a recipe that only calls $(file) follows its text", async ({ ws }) => {
    useMake(ws, which);
    writeProgram(ws, `${PROGRAM}main.o: v.h\nv.h: main.c\n\t$(file >$@,#define V $(X))\n`);
    ws.remove("v.h");
    for (const value of [1, 2, 3]) {
      await make(ws, [`X=${value}`]);
      expect(await statusOf(ws)).toBe(value);
      expect(await make(ws, [`X=${value}`])).toMatchObject({ made: [], said: [] });
    }
  });

  test("a recipe that ran for a part of its prerequisites still follows what the others read", async ({
    ws,
  }) => {
    useMake(ws, which);
    ws.write("Makefile", "stamp: a.sh b.sh\n\t@for each in $?; do sh $$each; done; touch $@\n");
    for (const name of ["a", "b"]) ws.write(`${name}.sh`, `cat ${name}.in > ${name}.out\n`);
    for (const name of ["a", "b"]) ws.write(`${name}.in`, "old");
    await make(ws);
    ws.write("a.sh", "cat a.in a.in > a.out\n");
    await make(ws);
    ws.write("b.in", "new");
    await make(ws);
    expect([ws.read("a.out"), ws.read("b.out")]).toEqual(["oldold", "new"]);
  });

  test.for([
    ["an order-only target", "out: | word\nword: word.in\n\t@cp $< $@\n"],
    ["what another recipe leaves behind", "out: | stamp\nstamp: word.in\n\t@cp $< word; touch $@\n"],
    ["a regenerated makefile", "include word.mk\nword.mk: word.in\n\t@echo READ = echo `cat $<` > $@\n"],
  ])("a change in %s reaches its reader in the same make", async ([, rules], { ws }) => {
    useMake(ws, which);
    ws.write("Makefile", `READ = cat word\nout:\n\t@$(READ) > $@; echo made $@\n${rules}`);
    for (const word of ["a\n", "b\n", "c\n"]) {
      ws.write("word.in", word);
      await make(ws, ["-j2"]);
      expect([ws.read("out"), (await make(ws)).made]).toEqual([word, []]);
    }
  });

  test.for([
    ["make", "@$(if $(filter in,$?),tool > $@)\n\t@rm -f leftover"],
    ["the shell", '@case "$?" in *in*) tool > $@;; esac'],
  ])("a recipe in which %s finds nothing to do still follows its tool", async ([, recipe], { ws }) => {
    useMake(ws, which);
    ws.write("Makefile", `out: in FORCE\n\t${recipe}\n.PHONY: FORCE\n`);
    ws.write("in", "");
    const makeTwice = async (env) => {
      for (let run = 0; run < 2; run++)
        expect((await make(ws, [], { env })).stderr).not.toContain("observed");
      return ws.read("out");
    };
    ws.script("../bin/tool", "echo $WORD");
    expect(await makeTwice({ WORD: "a" })).toBe("a\n");
    expect(await makeTwice({ WORD: "b" })).toBe("b\n");
    ws.script("../bin/tool", "echo new");
    expect(await makeTwice({ WORD: "b" })).toBe("new\n");
  });

  test.for([
    ["is for a makefile", "all: late\n-include early\n"],
    ["is a prerequisite of the writer", "late: early\n"],
  ])("a recipe that %s is not remade for what a later one writes", async ([, rules], { ws }) => {
    useMake(ws, which);
    const early = "early: in\n\t@cat late > /dev/null 2>&1; touch $@; sleep 0.05; echo made $@\n";
    ws.write("Makefile", `${rules}${early}late: in\n\t@cp in $@\n`);
    for (const text of ["a", "b"]) {
      ws.write("in", text);
      expect([(await make(ws)).made, (await make(ws)).made]).toEqual([["early"], []]);
    }
  });

  test("grouped and double-colon rules follow their inputs whichever part ran last", async ({ ws }) => {
    useMake(ws, which);
    ws.write(
      "Makefile",
      "all: x.c x.h log\n%.c %.h: %.y\n\t@cat skeleton > $*.c; touch $*.h\n" +
        "log:: a\n\t@cat first > $@\nlog:: b\n\t@echo $(WORD) >> $@\n",
    );
    for (const file of ["x.y", "a", "b", "skeleton", "first"]) ws.write(file, "old\n");
    await make(ws, ["WORD=one"]);
    ws.remove("x.h");
    await make(ws, ["WORD=one", "-W", "b"]);
    for (const file of ["skeleton", "first"]) ws.write(file, "new\n");
    await make(ws, ["WORD=one"]);
    expect([ws.read("x.c"), ws.read("log")]).toEqual(["new\n", "new\none\n"]);
  });

  test("a target whose recipe is a sub-make follows all that the sub-make depends on", async ({ ws }) => {
    useMake(ws, which);
    ws.write("Makefile", "lib/out:\n\t@$(MAKE) -sC lib; echo made lib\n");
    ws.write(
      "lib/Makefile",
      "out: part\n\t@cat $< > $@; echo $(wildcard *.txt) $(MODE) >> $@\npart:\n\t@cat hidden > $@\n",
    );
    ws.write("lib/hidden", "one\n");
    const env = {};
    const steps = [
      [() => {}, "one\n\n"],
      [() => Object.assign(env, { MODE: "fast" }), "one\nfast\n"],
      [() => ws.write("lib/hidden", "two\n"), "two\nfast\n"],
      [() => ws.write("lib/new.txt", ""), "two\nnew.txt fast\n"],
    ];
    for (const [change, expected] of steps) {
      change();
      await make(ws, [], { env });
      expect([ws.read("lib/out"), (await make(ws, [], { env })).made]).toEqual([expected, []]);
    }
  });

  test("an $(error), a gone header and a target's own export each cost nothing else", async ({ ws }) => {
    useMake(ws, which);
    writeProgram(
      ws,
      `CFLAGS = -MMD\nall: shipped app shown\nshipped:\n\t$(error no tool)\n${PROGRAM}-include main.d\n` +
        "shown: MODE = own\nshown:\n\t@sh show > $@\n",
    );
    ws.write("shipped", "");
    ws.write("show", 'echo "[$MODE]"');
    await make(ws);
    ws.remove("v.h");
    ws.write("main.c", "int main(void) { return 2; }\n");
    ws.edit("Makefile", "shown: MODE", "shown: export MODE");
    await make(ws);
    expect([await statusOf(ws), ws.read("shown")]).toEqual([2, "[own]\n"]);
  });

  test("a compile and a link are skipped while their inputs have the same content", async ({ ws }) => {
    useMake(ws, which);
    writeProgram(ws, `${PROGRAM}main.o: v.h\n`);
    await make(ws);
    const madeAfter = async (text, args = []) => {
      ws.write("v.h", text);
      return (await make(ws, args)).made;
    };
    expect(await madeAfter("#define V 1\n")).toEqual([]);
    expect((await ws.run(["make", "-q"], { check: false })).status, "plain make's view").toBe(0);
    expect(await madeAfter("#define V 1 // a comment\n")).toEqual(["main.o"]);
    expect([await madeAfter("#define V 3\n"), await statusOf(ws)]).toEqual([["app", "main.o"], 3]);
    expect(await madeAfter("#define V 3\n", ["-B"])).toEqual(["app", "main.o"]);
    ws.write("unstale.toml", "skip_unchanged = false\n");
    expect(await madeAfter("#define V 3\n")).toEqual(["app", "main.o"]);
  });

  test("a Makefile's own LD_PRELOAD reaches its recipes as it is", async ({ ws }) => {
    useMake(ws, which);
    ws.write(
      "Makefile",
      "all: export LD_PRELOAD = libm.so.6\nall: out\nout:\n\t@echo $$LD_PRELOAD | cat - hidden > $@\n",
    );
    for (const text of ["a", "b"]) {
      ws.write("hidden", text);
      await make(ws);
      expect(ws.read("out")).toBe(`libm.so.6\n${text}`);
    }
  });
});

test("what a phony recipe or its sub-make writes reaches a reader in the same make", async ({ ws }) => {
  ws.write(
    "Makefile",
    "out: | gen\n\t@cat lib/word > $@; echo made $@\n.PHONY: gen\ngen:\n\t@cp word.in lib/word\n",
  );
  ws.write("lib/word", "");
  for (const word of ["a", "b"]) {
    ws.write("word.in", word);
    await make(ws);
    expect([ws.read("out"), (await make(ws)).made]).toEqual([word, []]);
  }
});

test.for([
  ["prints a warning", "#warning look\n", ""],
  ["reads the clock", "const char *when = __TIME__;\n", ""],
  ["also runs another program", "", "; cp $@ copy"],
])("a compile that %s is not skipped", async ([, source, more], { ws }) => {
  ws.write("Makefile", `x.o: x.c\n\t@$(CC) -c $<${more}; echo made $@\n`);
  for (let run = 0; run < 2; run++) {
    ws.write("x.c", `${source}int x;\n`);
    expect((await make(ws)).made).toEqual(["x.o"]);
  }
});

test("a compile in Kbuild's style says why it runs again", async ({ ws }) => {
  writeProgram(ws, "main.o: main.c FORCE\n\t@$(if $(filter %.c,$?),$(CC) -c $<)\n.PHONY: FORCE\n");
  await make(ws);
  ws.write("v.h", "#define V 2\n");
  expect((await make(ws)).said).toEqual(["unstale: remaking main.o: v.h changed"]);
  expect((await ws.unstale(["why", "main.o"])).stdout).toContain("last remade because v.h changed");
});

test("a link is not skipped if the build has changed its recipe, nor an archive that took only $?", async ({
  ws,
}) => {
  writeProgram(
    ws,
    "all: app parts.a\napp: main.o number\n\t@$(CC) -o $@ $< -Wl,--defsym=n=$(shell cat number); echo made $@\n" +
      `number: number.in\n\t@cp $< $@\nparts.a: a.o b.o\n\t@$(AR) rc $@ $?; echo made $@\n${COMPILE}`,
  );
  for (const name of ["a", "b"]) ws.write(`${name}.c`, `int ${name};\n`);
  ws.write("number.in", "1");
  await make(ws);
  ws.write("number.in", "2");
  ws.write("a.c", "int a = 1;\n");
  expect((await make(ws)).made).toEqual(["a.o", "app", "parts.a"]);
  ws.write("b.c", "int b = 1;\n");
  expect((await make(ws)).made).toEqual(["b.o", "parts.a"]);
});

test("a new time in a generated header remakes nothing, and any other change does", async ({ ws }) => {
  ws.write(
    "Makefile",
    "out: | config.h\n\t@cat config.h > $@; echo made $@\nconfig.h: config.in\n\t@date '+%F %T.%N' | cat - $< > $@\n",
  );
  for (const [text, made] of [
    ["at 12:30:00\n", ["out"]],
    ["at 12:30:00\n", []],
    ["at 12:30:01\n", ["out"]],
  ]) {
    ws.write("config.in", text);
    expect((await make(ws)).made).toEqual(made);
  }
});

test("a target whose recipe is a sub-make follows that make's phony recipes, and not V=1", async ({ ws }) => {
  ws.write(
    "Makefile",
    "export LOUD = $(V)\nout:\n\t@$(MAKE) -s copy; echo made $@\ncopy:\n\t$(if $(LOUD),,@)cp hidden out\n.PHONY: copy\n",
  );
  for (const text of ["a", "b"]) {
    ws.write("hidden", text);
    await make(ws);
    expect([ws.read("out"), (await make(ws, ["V=1"])).made]).toEqual([text, []]);
  }
});

test("an object of libtool's that plain make has built is remade once", async ({ ws }) => {
  ws.write("Makefile", "x.lo: x.c\n\t@echo '# $@ - a libtool object file' > $@; echo made $@\n");
  ws.write("x.c", "");
  await ws.run(["make"]);
  for (const made of [["x.lo"], []]) expect((await make(ws)).made).toEqual(made);
});

test("V=1 and -s remake nothing", async ({ ws }) => {
  ws.write(
    "Makefile",
    "QUIET = $(if $(V),,@echo '  GEN' $@;)\nout:\n\t$(QUIET)touch $@\n\t$(if $(V),,@echo done)\n",
  );
  await make(ws);
  const before = ws.mtime("out");
  for (const args of [["V=1"], ["-s"], []]) await make(ws, args);
  expect(ws.mtime("out")).toBe(before);
});

test("a record follows its target into a make that runs in another folder", async ({ ws }) => {
  for (const tree of ["old", "new"]) {
    ws.write(`../${tree}/Makefile`, "$(M)/out:\n\t@cat release > $@\n");
    ws.write(`../${tree}/release`, tree);
    await make(ws, ["-C", `../${tree}`, `M=${ws.root}`]);
    expect([ws.read("out"), fs.existsSync(ws.path(`../${tree}/.unstale`))]).toEqual([tree, false]);
  }
});

describe("a goal that uses the results", () => {
  const MAKEFILE = `prefix = /usr
out: in
\t@echo $(A) $(B) $(prefix) $(OPT) > $@; echo made $@
flash install: out
\t@cp out flashed
release: OPT = fast
release: out
clean:
\t@rm -f $(A)
.PHONY: flash install release clean
`;

  async function flashed(ws, args, env = {}) {
    await make(ws, args, { env });
    return ws.read("flashed").trim();
  }

  test("takes the variables that it is given, and the last build's for the rest", async ({ ws }) => {
    ws.write("Makefile", MAKEFILE);
    ws.write("in", "");
    await make(ws, ["A=1"], { env: { B: "2" } });
    expect(await make(ws, ["flash"])).toMatchObject({
      made: [],
      said: ["unstale: taking A, B from the last build"],
    });
    ws.write("in", "edited");
    expect(await flashed(ws, ["flash"])).toBe("1 2 /usr");
    expect(await flashed(ws, ["flash", "A=3"])).toBe("3 2 /usr");
    expect(await flashed(ws, ["flash"], { B: "4" })).toBe("1 4 /usr");
    expect(await flashed(ws, ["flash"])).toBe("1 2 /usr");
    ws.edit("Makefile", "echo $(A)", "echo new $(A)");
    expect(await flashed(ws, ["flash"])).toBe("new 1 2 /usr");
    await make(ws);
    expect(await flashed(ws, ["flash"])).toBe("new /usr");
  });

  test("installs what was built, for another prefix and after a goal with flags of its own", async ({
    ws,
  }) => {
    ws.write("Makefile", MAKEFILE);
    ws.write("in", "");
    await make(ws, ["release", "A=in"]);
    expect(await flashed(ws, ["install", "prefix=/opt", "DESTDIR=stage"])).toBe("in /usr fast");
    await make(ws, ["clean"]);
    expect(ws.read("in"), "clean takes no variable over").toBe("");
  });
});

test("make inherits descriptors, ignored signals and bytes that are not UTF-8", async ({ ws }) => {
  ws.write("Makefile", 'out:\n\t@kill -HUP $$$$; printf %s "$$RAW$(ARG)" | od -An -tx1 >&3; touch $@\n');
  const script = "trap '' HUP; RAW=$(printf '\\377') unstale make ARG=$(printf \"\\\\$1\") 3>log";
  for (const [octal, hex] of [
    ["376", "fe"],
    ["375", "fd"],
  ]) {
    await ws.run(["sh", "-c", script, "sh", octal]);
    expect(ws.read("log").trim()).toBe(`ff ${hex}`);
  }
});

test("a function that bash has exported reaches a recipe", async ({ ws }) => {
  ws.write("Makefile", "SHELL = /bin/bash\nall:\n\t@greet\n");
  const env = { "BASH_FUNC_greet%%": "() { echo hello\n}" };
  expect((await make(ws, [], { env })).stdout).toBe("hello\n");
});

test("`unstale -C DIR make` is the same make", async ({ ws }) => {
  ws.write("Makefile", "out:\n\t@echo $(WORD) > $@\n");
  for (const word of ["a", "b"]) await ws.unstale(["-C", ws.root, "make", `WORD=${word}`]);
  expect(ws.read("out")).toBe("b\n");
});

test("where the package's launcher does not run, one is built from the source", async ({ ws }) => {
  fs.writeFileSync(`${installCopy(ws)}/dist/make-launcher`, "\x7fELF for another machine\0");
  ws.write("Makefile", "out:\n\t@echo $(WORD) > $@\n");
  for (const word of ["a", "b"]) await make(ws, [`WORD=${word}`]);
  expect(ws.read("out")).toBe("b\n");
});

test("the temp files of a killed server go with the next make", async ({ ws }) => {
  ws.write("Makefile", "all:\n\t@$(THEN)\n.PHONY: all\n");
  fs.mkdirSync(ws.path("../temp"));
  const env = { TMPDIR: ws.path("../temp") };
  const { said } = await make(ws, ["THEN=kill -9 $$(echo $$UNSTALE_MAKE | cut -d/ -f3)"], { env });
  expect([said, fs.readdirSync(env.TMPDIR).length]).toEqual([[expect.stringContaining("ended early")], 1]);
  await make(ws, [], { env });
  expect(fs.readdirSync(env.TMPDIR)).toEqual([]);
});
