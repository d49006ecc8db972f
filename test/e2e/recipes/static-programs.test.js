// Programs that cannot load the observer, which make would start without a shell.

import { expect } from "vitest";
import { test } from "../../rig.js";
import { compile, installNoTracing } from "../observer/programs.js";
import { MAKES, make, useMake } from "./project.js";

const COPY = `#include <stdio.h>
#include <stdlib.h>
int main(void) {
  FILE *out = fopen("out", "w");
  fputc(fgetc(fopen("data", "r")), out);
  return fprintf(out, "%s", getenv("BOARD") ?: "") < 0 || getenv("LD_PRELOAD") || getenv("IFS");
}`;

test.for(MAKES)("%s: a static program that the same make builds is followed", async (which, { ws }) => {
  useMake(ws, which);
  ws.write("tool.c", COPY);
  ws.write("Makefile", "export\nout: tool\n\t./tool '*'\ntool: tool.c\n\tcc -static -o $@ $<\n");
  for (const [data, env] of [
    ["1", {}],
    ["2", {}],
    ["2", { BOARD: "big" }],
  ]) {
    if (ws.read("data") !== data) ws.write("data", data);
    const { said } = await make(ws, [], { env });
    expect([ws.read("out"), said.join()]).toEqual([
      data + (env.BOARD ?? ""),
      expect.not.stringContaining("observed"),
    ]);
  }
});

test("where tracing is forbidden, the build names the static program", async ({ ws }) => {
  await installNoTracing(ws);
  await compile(ws, "../bin/tool", COPY, "-static");
  ws.write("data", "1");
  ws.write("Makefile", "out:\n\ttool\n");
  const { stderr } = await ws.run(["no-tracing", "unstale", "make"]);
  expect(stderr).toContain("bin/tool cannot be observed (run for out)");
});
