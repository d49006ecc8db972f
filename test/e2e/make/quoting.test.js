// Whatever a value holds, it stays text on its way from make to a stamp or to a job.

import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { built, echoRule, INCLUDE, install } from "./project.js";

const SETTINGS = { seed: 20_260_412, numRuns: 60 };
const HAZARDS = [..." \t\n\r;$\"'\\#%,:=()<>*`.é\u{1f600}\x01\x7f", "]]", "$(error x)", "\\\n", "endef", "a"];
const text = fc.array(fc.constantFrom(...HAZARDS), { maxLength: 12 }).map((parts) => parts.join(""));

/** Make expands a variable from its command line, and drops the blanks in front of it. */
const argument = (value) => `ENV=$(none)${value.replaceAll("$", "$$$$")}$(none)`;

test("a stamp is named by the exact value, from the environment, an argument or the makefile", async ({
  ws,
}) => {
  install(ws, `${INCLUDE}COPY := $(value RAW)\n$(info $(call unstale-env,RAW ENV COPY))\nall: ;@:\n`);
  const roundTrip = fc.asyncProperty(text, async (value) => {
    const sum = createHash("sha256")
      .update(`${ws.read(ws.privatePath("salt"))}=${value}.\n`)
      .digest("hex");
    const { stdout } = await ws.run(["make", argument(value)], { env: { RAW: value } });
    expect(stdout.match(/(?<=\.)\w{16}\b/g)).toEqual(Array(3).fill(sum.slice(0, 16)));
  });
  await fc.assert(roundTrip, SETTINGS);
});

test("an argument of make reaches the request's environment unchanged", async ({ ws }) => {
  install(ws, `${INCLUDE}all: ;@:\n`);
  ws.write("unstale.toml", "");
  ws.script(".unstale/ask.sh", "printenv ENV > seen");
  const roundTrip = fc.asyncProperty(text, async (value) => {
    await ws.run(["make", argument(value), "odd.name=1"]);
    expect(ws.read("seen")).toBe(`${value}\n`);
  });
  await fc.assert(roundTrip, SETTINGS);
});

test("bytes that are not UTF-8 are told apart, and so are long values", async ({ ws }) => {
  install(ws, INCLUDE + echoRule("out"));
  const withByte = async (octal) => (await ws.run(["sh", "-c", `ENV=$(printf '\\${octal}') make`])).stdout;
  for (const octal of ["201", "202", "377"]) expect(await withByte(octal)).toContain("built out");
  expect(await withByte("377")).not.toContain("built out");

  ws.write("Makefile", `${INCLUDE}LIST := $(file <list)\n${echoRule("out", "$(call unstale-env,LIST)")}`);
  for (const last of ["a", "b"]) {
    ws.write("list", `${"word ".repeat(100_000)}${last}`);
    expect(await built(ws)).toEqual(["out"]);
  }
});
