import fc from "fast-check";
import { expect } from "vitest";
import { parseListfile } from "../../../src/cmake/formats/listfile.ts";
import { listfile } from "../../listfiles.js";
import { test } from "../../rig.js";
import { SEED } from "../../samples.js";

test("calls and arguments are split as CMake's trace splits them", async ({ ws }) => {
  const samples = fc.sample(listfile, { seed: SEED, numRuns: 100 }).map(({ text }) => text);
  const text = `\ufeff${samples.join("")}`.replaceAll("\n", "\r\n");
  ws.write("calls.cmake", text);
  ws.write("script.cmake", "function(call)\nendfunction()\ninclude(calls.cmake)\n");
  const { stderr } = await ws.run(["cmake", "--trace-format=json-v1", "-P", "script.cmake"]);
  const traced = stderr
    .match(/^\{.*/gm)
    .map((line) => JSON.parse(line))
    .filter(({ file }) => file?.endsWith("calls.cmake"));
  const { calls, whole } = parseListfile(text);
  expect([whole, traced.length > 100]).toEqual([true, true]);
  expect(calls.map(({ name, line, args }) => [name, line, args.map((arg) => arg.text)])).toEqual(
    traced.map(({ cmd, line, args }) => [cmd.toLowerCase(), line, args]),
  );
});
