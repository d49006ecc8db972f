import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { parsePresetJson } from "../../../../src/cmake/formats/preset-json.js";
import { isEnabled } from "../../../../src/cmake/formats/preset-macros.js";
import {
  findPreset,
  presetArguments,
  presetVariables,
  readPresets,
} from "../../../../src/cmake/formats/presets.js";
import { awkwardText, SEED } from "../../../samples.js";

function project(files) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "presets"));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(
      path.join(folder, name),
      typeof content === "string" ? content : JSON.stringify(content),
    );
  }
  return folder;
}

const chosen = (sourceDir, preset = null) => ({ sourceDir, preset, presetsFile: null });

const parse = (text) => parsePresetJson("p.json", Buffer.from(text, "latin1"));

// CMake 3.25 takes each of these forms.
test.for([
  ['{// c\n"a": "//x", /* c */ "b": [1 /* c */, true]}', { a: "//x", b: [1, true] }],
  ['{"a": "x\ny\t\\u00e9"}', { a: "x\ny\té" }],
  ['{"a": 03, "b": 3., "c": +3, "d": -, "e": -1e2}', { a: 3, b: 3, c: 3, d: 0, e: -100 }],
  ['{"": "",}', { "": "" }],
  ['\xef\xbb\xbf{"a": null}\0junk', { a: null }],
  ['\xff\xfe{"a": "caf\xe9"}', { a: "caf\udce9" }],
])("the JSON %j is read", ([text, value]) => {
  expect(parse(text)).toEqual(value);
});

test.for([
  ["", "p.json:1: not valid JSON: expected a value, found the end of the file"],
  ['{\n"a": 1\n"b": 2}', 'p.json:3: not valid JSON: expected "," or "}"'],
  ['{"a":\n"c:\\x"}', "p.json:2: not valid JSON: expected a string with valid escapes"],
  ["{}\n<<<<<<< HEAD", "p.json:2: not valid JSON: expected the end of the file"],
])("the fault in %j is named", ([text, message]) => {
  expect(() => parse(text)).toThrow(message);
});

test("a file that cannot be read is an error, and a missing include is reported", () => {
  const folder = project({
    "CMakePresets.json": { version: 4, include: ["a.json", "b.json"] },
    "a.json": "{",
  });
  expect(() => findPreset(chosen(folder, "dev"), {})).toThrow(`${folder}/a.json:1: not valid JSON`);
  expect(readPresets(chosen(folder), {}).missing).toEqual([`${folder}/b.json`]);
  expect(findPreset(chosen(folder, null), {})).toBeNull();
});

test.for([
  [11, ""],
  [12, "/sub"],
])("inheritance and fileDir in version %i", ([version, below]) => {
  const first = {
    name: "first",
    hidden: true,
    installDir: "out",
    cacheVariables: { A: "1", B: "1", DIR: "${fileDir}" },
  };
  const second = { name: "second", hidden: true, trace: {}, cacheVariables: { A: "2", C: false } };
  const dev = { name: "dev", inherits: ["first", "second"], installDir: "", cacheVariables: { B: null } };
  const folder = project({
    "CMakePresets.json": { version, include: ["$penv{SUB}/base.json"], configurePresets: [dev] },
    "sub/base.json": { version, configurePresets: [first, second] },
  });
  const preset = findPreset(chosen(folder, "dev"), { SUB: "sub" });
  expect(Object.fromEntries(presetVariables(preset, {}))).toEqual({
    ...{ A: "1", C: "FALSE", DIR: folder + below },
    CMAKE_INSTALL_PREFIX: `${folder}/out`,
  });
  expect([preset.setsTrace, findPreset(chosen(folder, "first"), { SUB: "sub" })]).toEqual([true, null]);
});

test("conditions are evaluated and inherited", () => {
  const windows = { type: "equals", lhs: "${hostSystemName}", rhs: "Windows" };
  const board = { type: "matches", string: "$env{BOARD}", regex: "^pico" };
  const configurePresets = [
    { name: "windows", condition: windows },
    { name: "heir", inherits: "windows" },
    { name: "freed", inherits: "windows", condition: null },
    { name: "pico", condition: { type: "allOf", conditions: [board, { type: "not", condition: windows }] } },
  ];
  const { presets } = readPresets(
    chosen(project({ "CMakePresets.json": { version: 3, configurePresets } })),
    {},
  );
  const enabled = (env) => presets.filter((preset) => isEnabled(preset, env)).map(({ name }) => name);
  expect([enabled({}), enabled({ BOARD: "pico2" })]).toEqual([["freed"], ["freed", "pico"]]);
});

test("a preset is spelled out as a command line", () => {
  const base = {
    name: "base",
    hidden: true,
    warnings: { dev: false, unusedCli: false, uninitialized: false },
  };
  const dev = {
    ...{ name: "dev", inherits: "base", generator: "Ninja", toolchainFile: "arm.cmake" },
    architecture: { value: "x64", strategy: "external" },
    cacheVariables: { A: true, B: "$env{B}", C: { type: "PATH", value: "c" } },
    warnings: { deprecated: true },
    errors: { deprecated: true },
  };
  const folder = project({ "CMakePresets.json": { version: 3, configurePresets: [base, dev] } });
  expect(presetArguments(findPreset(chosen(folder, "dev"), {}), { B: "b" })).toEqual([
    ...["-G", "Ninja", "-DA:BOOL=TRUE", "-DB=b", "-DC:PATH=c", "-DCMAKE_TOOLCHAIN_FILE:FILEPATH=arm.cmake"],
    ...["-Wno-dev", "--no-warn-unused-cli", "-Wdeprecated", "-Werror=deprecated"],
  ]);
});

test.for([
  { type: "equals", lhs: 1 },
  { type: "inList", string: "a" },
  { type: "anyOf", conditions: {} },
  { type: "matches", string: "a", regex: "(" },
])("the malformed condition %j is left for CMake to refuse", (condition) => {
  expect(isEnabled({ name: "a", sourceDir: "/s", file: "/s/p.json", condition }, {})).toBe(true);
});

test("any JSON is read as JSON.parse reads it, with comments between its lines too", () => {
  const agrees = (value, comment) => {
    const json = JSON.stringify(value, null, 1);
    const bytes = Buffer.from(json.replaceAll("\n", `${comment}\n`));
    expect(parsePresetJson("p.json", bytes)).toEqual(JSON.parse(json));
  };
  const comment = fc.constantFrom("", ' // "a": [', " /* } // */");
  const value = fc.oneof(fc.jsonValue(), fc.dictionary(awkwardText, awkwardText));
  fc.assert(fc.property(value, comment, agrees), { seed: SEED, numRuns: 300 });
});

test("JSON that is cut short anywhere is refused with a line", () => {
  const refuses = (members, at) => {
    const json = JSON.stringify(members, null, 1);
    expect(() => parse(json.slice(0, at % json.length))).toThrow(/^p\.json:\d+: not valid JSON: expected /);
  };
  fc.assert(fc.property(fc.dictionary(fc.string(), fc.jsonValue()), fc.nat(), refuses), { seed: SEED });
});
