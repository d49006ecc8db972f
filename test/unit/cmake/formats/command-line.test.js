import { expect, test } from "vitest";
import { parseArguments } from "../../../../src/cmake/formats/command-line.js";

const parse = (line) => parseArguments(line.split(" "), "/here");

test("options that take a value are read in both spellings", () => {
  const { choices, presetsFile, rest } = parse(
    "--presets-file ci/p.json --project-file=Alt.txt -W no-dev --loglevel DEBUG --no-warn-unused-cli ..",
  );
  expect([presetsFile, rest]).toEqual(["/here/ci/p.json", [".."]]);
  expect(choices.map(({ text, value }) => text ?? value)).toEqual([
    ...["Alt.txt", "-Wno-dev", "--log-level=DEBUG", "--no-warn-unused-cli"],
  ]);
});

test("an option that is neither kept nor meant for one run is unknown", () => {
  const line = "--fresh --trace-source=a --debug-find -LAH --graphviz=g --later=secret -Z -DA=1 build";
  expect(parse(line).unknownOptions).toEqual(["--later", "-Z"]);
});
