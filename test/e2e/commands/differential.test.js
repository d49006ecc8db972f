// Declared and undeclared inputs change at random, with new dates and old ones, between touches and killed builds.
// After each step the outputs must equal a clean build's, for no more compiles than plain CMake needs where it is right.
// For a longer search: DIFFERENTIAL_SEEDS=1,2,3,4 DIFFERENTIAL_STEPS=50.

import fs from "node:fs";
import fc from "fast-check";
import { expect } from "vitest";
import { HEAD, MAKE, NINJA, test } from "../../rig.js";
import { countedProject, recorded, workOf, writeOld } from "./project.js";

const SEEDS = (process.env.DIFFERENTIAL_SEEDS ?? "1,2").split(",").map(Number);
const STEPS = Number(process.env.DIFFERENTIAL_STEPS ?? 14);

const LISTFILE = `${HEAD}set(S \${CMAKE_SOURCE_DIR})
add_custom_command(OUTPUT made.h DEPENDS made.in COMMAND cpp -P \${S}/made.in > made.h)
add_library(part part.c)
add_executable(app main.c made.h)
target_include_directories(app PRIVATE \${CMAKE_BINARY_DIR})
target_compile_definitions(part PRIVATE S="\${S}")
target_link_libraries(app part)
target_link_options(app PRIVATE -T\${S}/layout.ld)
`;
const MAIN = `#include <stdio.h>
#include "v.h"
#include "made.h"
extern const char part[], image[], tag[];
int main(void) { return printf("%s %s %s %s %d", V, part, image, tag, made) < 0; }
`;
/** Each input -> its text with the value n. Only the first two are known to plain CMake. */
const INPUTS = {
  "v.h": (n) => `#define V "${n}"\n`,
  "part.c": (n) =>
    `const char part[] = "${n}";\n__asm__(".section .rodata\\n.globl image\\nimage: .incbin \\"" S "/image.bin\\"\\n.text");\n`,
  "image.bin": (n) => `${n}\0`,
  "made.inc": (n) => `enum { made = ${n} };\n`,
  "layout.ld": (n) => `SECTIONS { .tag : { tag = .; BYTE(${48 + n}) BYTE(0) } } INSERT AFTER .rodata;\n`,
};
const STEP = fc.record({
  file: fc.constantFrom(...Object.keys(INPUTS)),
  action: fc.constantFrom("edit", "edit with an old date", "touch", "edit and back", "edit and kill"),
});

test.for(SEEDS)(
  "seed %i: each build equals a clean one, and wastes nothing",
  { timeout: 300_000 + STEPS * 60_000 },
  async (seed, { ws }) => {
    ws.generator = seed % 2 === 1 ? MAKE : NINJA;
    const kill = `[ ! -e ${ws.top}/kill ] || { for word; do case $word in *.o) echo half >"$word"; esac; done; kill -9 0; }`;
    countedProject(ws, LISTFILE, kill);
    ws.write("main.c", MAIN);
    ws.write("made.in", '#include "made.inc"\n');
    const values = Object.fromEntries(Object.keys(INPUTS).map((file) => [file, 0]));
    for (const [file, textOf] of Object.entries(INPUTS)) ws.write(file, textOf(0));
    const plain = { build: "../plain" };
    await ws.unstale(["start", "--", "-G", ws.generator]);
    await ws.configure([], plain);
    for (const options of [{}, plain]) await ws.build([], options);

    const story = [];
    for (const { file, action } of fc.sample(STEP, { seed, numRuns: STEPS })) {
      await recorded(ws);
      const isChange = !["touch", "edit and back"].includes(action);
      const next = (values[file] + 1) % 3;
      if (action === "touch") fs.utimesSync(ws.path(file), new Date(), new Date());
      else if (action === "edit with an old date") writeOld(ws, file, INPUTS[file](next));
      else ws.write(file, INPUTS[file](next));
      if (action === "edit and back") ws.write(file, INPUTS[file](values[file]));
      if (isChange) values[file] = next;
      if (action === "edit and kill") {
        ws.write("../kill", "");
        await ws.build([], { check: false });
        ws.remove("../kill");
      }

      const [ours, theirs] = [await workOf(ws), await workOf(ws, [], plain)];
      story.push(`${action}: ${file}`, ours.text);
      const wanted = ["v.h", "part.c", "image.bin", "layout.ld", "made.inc"]
        .map((name) => values[name])
        .join(" ");
      expect(await ws.output(), story.join("\n")).toBe(wanted);
      if (!isChange) expect(ours.work, story.join("\n")).toBe("");
      if ((await ws.output("../plain/app")) === wanted)
        expect(ours.work.length, story.join("\n")).toBeLessThanOrEqual(theirs.work.length);
      else {
        // A clean build shows that `wanted` is right, and lets plain CMake start the next step from the same state.
        await ws.build(["clean"], plain);
        await ws.build([], plain);
        expect(await ws.output("../plain/app")).toBe(wanted);
      }
      expect((await workOf(ws)).work, story.join("\n")).toBe("");
    }
  },
);
