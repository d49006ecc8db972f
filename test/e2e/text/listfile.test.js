import { expect } from "vitest";
import { parseListfile } from "../../../src/cmake/formats/listfile.ts";
import { test } from "../../rig.js";

test("arguments are split as CMake's trace splits them", async ({ ws }) => {
  const text = [
    '\ufeffSET (a "b \\" ) c" [=[ ]] # ]=] -Dx="y z" $(V)w e\\ f) # g(h)',
    "#[[ i(j)",
    "]]",
    "if(k AND (l #[==[ m ]==] OR n) # o",
    ")",
    "endif()",
  ].join("\r\n");
  ws.write("script.cmake", text);
  const { stderr } = await ws.run(["cmake", "--trace-format=json-v1", "-P", "script.cmake"]);
  const expected = stderr
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => JSON.parse(line));
  const { calls, whole } = parseListfile(text);
  expect(whole).toBe(true);
  expect(expected.length).toBeGreaterThanOrEqual(2);
  expect(
    calls.slice(0, expected.length).map(({ name, line, args }) => [name, line, args.map((arg) => arg.text)]),
  ).toEqual(expected.map(({ cmd, line, args }) => [cmd.toLowerCase(), line, args]));
});
