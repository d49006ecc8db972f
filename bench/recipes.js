// What `unstale make` adds to plain make, and how that grows with the number of objects.

import fs from "node:fs";
import path from "node:path";
import { compare, elapsed, median } from "./clock.js";
import { verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["hyperfine", "make", "cc"];

/** Prints the peak memory of Node when it exits. */
const REPORT_MEMORY = 'process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS));\n';

const PHONY = "checked: all\n\t@test -f f0.o\n.PHONY: checked\n";

function generateProject(ws, folder, objects, recipe) {
  for (let n = 0; n < objects; n++) ws.write(`${folder}/f${n}.c`, `#include <stdio.h>\nint f${n};\n`);
  ws.write(`${folder}/Makefile`, `all: $(patsubst %.c,%.o,$(wildcard *.c))\n%.o: %.c\n\t${recipe}\n${PHONY}`);
}

async function besideMake(ws, { objects, slowRuns, configures }) {
  const shim = `${(await ws.unstale(["shims"])).stdout}/make`;
  for (const folder of [".", "../plain"]) generateProject(ws, folder, objects, "$(CC) $(CFLAGS) -c -o $@ $<");
  await ws.unstale(["start", "--no-cmake"]);
  // hyperfine gives this variable another value in each run, which no user's shell does.
  const steady = ["env", "-u", "HYPERFINE_RANDOMIZED_ENVIRONMENT_OFFSET"];
  const commands = [
    [...steady, shim, "-s", "-j2"],
    [...steady, "make", "-s", "-j2", "-C", "../plain"],
  ];
  const full = [0, 0];
  for (let run = 0; run < configures; run++) {
    await ws.run(["sh", "-c", "rm -f *.o ../plain/*.o"]);
    for (const [index, argv] of commands.entries())
      full[index] += (await elapsed(() => ws.run(argv))) / configures;
  }
  const [ours, theirs] = await compare(ws, commands, { runs: slowRuns * 2 });
  const withPhony = commands.map((argv) => [...argv, "checked"]);
  const phony = await compare(ws, withPhony, { runs: slowRuns * 2 });
  const prepare = ["sh", "-c", 'echo "int g$$;" | tee -a f0.c >> ../plain/f0.c'];
  const edited = await compare(ws, withPhony, { runs: slowRuns * 2, prepare });
  verify((await ws.run([shim, "-n", "CFLAGS=-O1"])).stdout.includes("-O1"), "the shim follows flags");
  const peer = "plain make";
  return [
    ratio({ work: `A no-op make over ${objects} objects, through the shim`, ours, peer, theirs, goal: 3 }),
    ratio({ work: "The same with a phony recipe", ours: phony[0], peer, theirs: phony[1], goal: 3 }),
    ratio({ work: "The same after one edit", ours: edited[0], peer, theirs: edited[1], goal: 1.5 }),
    ratio({ work: `A full make of ${objects} tiny files`, ours: full[0], peer, theirs: full[1], goal: 1.15 }),
  ];
}

/** The recipe only copies, so that the compiler's time hides nothing of ours. */
async function costOf(ws, objects) {
  const cwd = `../copies-${objects}`;
  generateProject(ws, cwd, objects, "cp $< $@");
  ws.write("../memory.cjs", REPORT_MEMORY);
  const options = { cwd, env: { NODE_OPTIONS: `--require=${ws.path("../memory.cjs")}` } };
  const make = () => ws.run(["unstale", "make", "-s", "-j2"], options);
  const megabytes = Number(/peak (\d+)/.exec((await make()).stderr)[1]) / 1000;
  return { megabytes, milliseconds: await elapsed(make) };
}

/** Each full build is of a new copy. The make that follows it has nothing to do, unless the makefile always has. */
async function onProject(ws, { project: { folder, options }, configures }) {
  const sides = [["unstale", "make"], ["make"]].map((program) => ({ program, full: [], second: [] }));
  for (let run = 0; run < configures; run++) {
    for (const { program, full, second } of sides) {
      ws.remove("../copy");
      fs.cpSync(folder, ws.path("../copy"), {
        recursive: true,
        verbatimSymlinks: true,
        preserveTimestamps: true,
      });
      const make = () => ws.run([...program, "-s", "-j2", ...options], { cwd: "../copy" });
      for (const times of [full, second]) times.push(await elapsed(make));
    }
  }
  const row = (work, kind, goal) => {
    const [ours, theirs] = sides.map((side) => median(side[kind]));
    return ratio({ work: `${work} ${path.basename(folder)}`, ours, peer: "plain make", theirs, goal });
  };
  return [row("A full make of", "full", 1.05), row("A second make of", "second", null)];
}

export async function measure(ws, sizes) {
  if (sizes.project) return onProject(ws, sizes);
  const rows = await besideMake(ws, sizes);
  const [few, many] = [await costOf(ws, sizes.objects), await costOf(ws, sizes.objects * 10)];
  const [over, peer] = [`over ${sizes.objects * 10} objects`, `${sizes.objects} objects`];
  return [
    ...rows,
    ratio({
      work: `A no-op make ${over}`,
      ours: many.milliseconds,
      peer,
      theirs: few.milliseconds,
      goal: 10,
    }),
    ratio({
      work: `Memory of a full make ${over}`,
      ours: many.megabytes,
      peer,
      theirs: few.megabytes,
      goal: 10,
      unit: "MB",
    }),
  ];
}
