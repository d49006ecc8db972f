import fc from "fast-check";
import { expect, test } from "vitest";
import { parseArguments } from "../../../../src/cmake/formats/command-line.js";
import { optionArguments } from "../../../../src/cmake/formats/user-options.js";
import { awkwardText, SEED } from "../../../samples.js";

const parse = (line) => parseArguments(line.split(" "), "/here");
const source = (path) => ({ option: "-S", path });
const build = (path) => ({ option: "-B", path });

test("options that take a value are read in both spellings", () => {
  const { userOptions, presetsFile, paths } = parse(
    "--presets-file ci/p.json --project-file=Alt.txt -W no-dev --loglevel DEBUG --no-warn-unused-cli ..",
  );
  expect([presetsFile, paths]).toEqual(["/here/ci/p.json", [{ option: "operand", path: "/" }]]);
  expect(userOptions.map(({ text, value }) => text ?? value)).toEqual([
    ...["Alt.txt", "-Wno-dev", "--log-level=DEBUG", "--no-warn-unused-cli"],
  ]);
});

test("an option that is neither kept nor meant for one run is unknown", () => {
  const line = "--fresh --trace-source=a --debug-find -LAH --graphviz=g --later=secret -Z -DA=1 build";
  expect(parse(line).unknownOptions).toEqual(["--later", "-Z"]);
});

test.for([
  ["-S src -B ../out", { paths: [source("/here/src"), build("/out")] }],
  ["-Hsrc -B=out -GNinja", { paths: [source("/here/src"), build("/here/out")], generator: "Ninja" }],
  ["--preset=dev", { preset: "dev", regenerates: false }],
  ["--regenerate-during-build -S.", { regenerates: true }],
  [
    "--toolchain arm.cmake",
    { userOptions: [{ name: "CMAKE_TOOLCHAIN_FILE", type: "FILEPATH", value: "arm.cmake" }] },
  ],
  ["--install-prefix=/opt", { userOptions: [{ name: "CMAKE_INSTALL_PREFIX", type: "PATH", value: "/opt" }] }],
  ["-DNO_VALUE -G", { userOptions: [], generator: null, unknownOptions: ["-D", "-G"] }],
  ["-B -S. -U=", { paths: [source("/here")], unknownOptions: ["-B", "-U"] }],
  ["-T v1 -A x64 --presetdev", { paths: [], unknownOptions: ["-T", "-A", "--presetdev"] }],
  ["--graphviz g --trace-source a b -LR x --debug-find-pkg Z", { paths: [], unknownOptions: [] }],
  ["--check-build-system CMakeFiles/Makefile.cmake 0", { regenerates: true, paths: [] }],
  ["-L .", { configures: true, oneRunOptions: ["-L"] }],
  ...["-E true", "--build .", "-DA=1 -Pa.cmake", "-N .", "-H", "--help-command if", "--list-presets=all"].map(
    (line) => [line, { configures: false }],
  ),
])("cmake %s", ([line, expected]) => {
  expect(parse(line)).toMatchObject(expected);
});

test.for([
  ["-B out", { paths: [build("/here/out")] }],
  ["-B= out", { paths: [build("/here/out")] }],
  ["-B  out", { paths: [build("/here/ out")] }],
  ["-S my src", { paths: [source("/here/my src")] }],
  ["-G Unix Makefiles", { generator: "Unix Makefiles" }],
  ["-U NAME", { userOptions: [{ glob: "NAME" }] }],
  ["-D A:BOOL=a b", { userOptions: [{ name: "A", type: "BOOL", value: "a b" }] }],
  ["-C a.cmake", { userOptions: [{ file: "/here/a.cmake" }] }],
  ["-W no-dev", { userOptions: [{ text: "-Wno-dev" }] }],
  ["--preset dev", { preset: "dev" }],
  ["--toolchain= t.cmake", { userOptions: [{ value: "t.cmake" }] }],
  ["--later secret", { unknownOptions: ["--later"] }],
  ["", { paths: [], unknownOptions: [] }],
])('the one word "%s"', ([word, expected]) => {
  expect(parseArguments([word], "/here")).toMatchObject(expected);
});

test("any options read back from their arguments, with -D joined to its value or apart", () => {
  const name = fc.stringMatching(/^\w[\w.-]{0,5}$/);
  const option = fc.oneof(
    fc.record({ kind: fc.constant("define"), name, type: fc.constantFrom(null, "PATH"), value: awkwardText }),
    fc.record({ kind: fc.constant("unset"), glob: fc.constantFrom("A*", "-B", "=") }),
    fc.record({ kind: fc.constant("script"), file: name.map((file) => `/a b/${file}`) }),
    fc.record({
      kind: fc.constant("flag"),
      text: fc.constantFrom("-Wno-dev", "--log-level=DEBUG", "--log-context"),
    }),
  );
  const readsBack = (userOptions, isApart) => {
    const split = (word) => (isApart && word.startsWith("-D") ? ["-D", word.slice(2)] : word);
    expect(parseArguments(optionArguments(userOptions).flatMap(split), "/here")).toMatchObject({
      userOptions,
      unknownOptions: [],
    });
  };
  fc.assert(fc.property(fc.array(option), fc.boolean(), readsBack), { seed: SEED, numRuns: 200 });
});
