import fs from "node:fs";
import { expect } from "vitest";
import { DEFAULT_CONFIG } from "../../../src/config/config-types.ts";
import { readConfig } from "../../../src/config/read-config.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { test } from "../../rig.js";
import { READ_FORMS, savedForms } from "../../samples.js";

const EVERY_KEY = `build_dirs = ["../build"]
debounce_ms = 10
job_timeout_s = 90
check_cache = false
follow_git = false
ignore_paths = ["/net/tools", "vendor", "./vendor"]

[env]
track = ["SDK_*"]
ignore = ["CI"]
files = [".env"]
secret = ["LICENCE_*"]
not_secret = ["my-lib_KEY"]

[hash.firmware]
input = "out/fw.bin"
output = "gen/fw.txt"
symbol = "FW"
algorithm = "xxh64"
template = "fw.in"

[task."index é"]
run = ["sh", "-c", """
[mirror.shaders]
"""]
inputs = ["src/**"]
outputs = ["gen/index.txt"]
env = ["ENV"]
timeout_s = 1.5

[mirror.shaders]
from = "shaders"
to = "out/shaders"

[make]
ignore_variables = ["V"]
ignore_targets = ["doc/**"]
`;
const HASH = '[hash.fw]\ninput = "fw.bin"\noutput = "fw.h"\n';

function read(ws, content) {
  ws.write("unstale.toml", content);
  return readConfig(workspaceAt(ws.root));
}

test("reads every key, and knows where each rule is", async ({ ws }) => {
  const at = (line) => ({ file: "unstale.toml", line });
  expect(await read(ws, EVERY_KEY)).toEqual({
    buildDirs: [ws.path("../build")],
    debounceMs: 10,
    jobTimeoutSeconds: 90,
    checkCache: false,
    followGit: false,
    removeLeftovers: true,
    skipUnchanged: true,
    ignorePaths: ["/net/tools", ws.path("vendor")],
    env: {
      track: ["SDK_*"],
      ignore: ["CI"],
      files: [ws.path(".env")],
      secret: ["LICENCE_*"],
      notSecret: ["my-lib_KEY"],
    },
    make: { ignoreVariables: ["V"], ignoreTargets: ["doc/**"] },
    hashes: [
      {
        name: "firmware",
        place: at(15),
        input: ws.path("out/fw.bin"),
        output: ws.path("gen/fw.txt"),
        symbol: "FW",
        algorithm: "xxh64",
        template: ws.path("fw.in"),
      },
    ],
    tasks: [
      {
        name: "index é",
        place: at(22),
        run: ["sh", "-c", "[mirror.shaders]\n"],
        inputs: ["src/**"],
        outputs: [ws.path("gen/index.txt")],
        env: ["ENV"],
        timeoutSeconds: 1.5,
      },
    ],
    mirrors: [{ name: "shaders", place: at(31), from: ws.path("shaders"), to: ws.path("out/shaders") }],
  });
});

test("fills in defaults", async ({ ws }) => {
  expect(await readConfig(workspaceAt(ws.root))).toEqual(DEFAULT_CONFIG);
  expect(await read(ws, "")).toEqual(DEFAULT_CONFIG);
  expect(await read(ws, "")).toMatchObject({ checkCache: true, followGit: true, ignorePaths: [] });
  expect(await read(ws, `${HASH}[task.t]\nrun = ["true"]`)).toMatchObject({
    hashes: [{ symbol: "FW_HASH", algorithm: "sha256", template: null }],
    tasks: [{ inputs: null, outputs: [], env: [], timeoutSeconds: null }],
  });
});

test.for(READ_FORMS)("reads a file saved as %s", async (form, { ws }) => {
  const clean = await read(ws, EVERY_KEY);
  expect(await read(ws, savedForms(EVERY_KEY)[form])).toEqual(clean);
});

test("a legacy code page does no harm in a comment", async ({ ws }) => {
  expect((await read(ws, Buffer.from("# café\ndebounce_ms = 7\n", "latin1"))).debounceMs).toBe(7);
});

test.for([
  [`${HASH}algoritm = "sha256"`, '4: unknown key "algoritm" in [hash.fw]; did you mean "algorithm"?'],
  ['[hash.fw]\ninput = "a"\nouptut = "b.h"', '3: unknown key "ouptut" in [hash.fw]; did you mean "output"?'],
  ['\n[tasks.x]\nrun = ["a"]', '2: unknown key "tasks"; did you mean "task"?'],
  ["[env]\ncolour = 1", '2: unknown key "colour" in [env]; expected one of track, ignore, files'],
  ["[env]\ndebounce_ms = 1", '2: unknown key "debounce_ms" in [env]; move it above the first [table]'],
  ['\n[mirror.m]\nfrom = "a"', '2: missing key "to" in [mirror.m]'],
  ['[task]\nrun = ["a"]', '2: "run" in [task] is outside a rule'],
  ['[task."../x"]\nrun = ["a"]', '1: "../x" in [task] is no rule\'s name'],
  [
    `${HASH}algorithm = "sha-256"`,
    '4: "algorithm" in [hash.fw] names an unknown algorithm, "sha-256"; did you mean "sha256"?',
  ],
  [`${HASH}symbol = "fw-hash"`, '4: "symbol" in [hash.fw] must be a C identifier'],
  [`${HASH}symbol = "int"`, '4: "symbol" in [hash.fw] must be a C identifier'],
  ['[task.t]\nrun = "make all"', '2: "run" in [task.t] must be a list'],
  ["[task.t]\nrun = []", '2: "run" in [task.t] must begin with a program'],
  ['debounce_ms = "50"', '1: "debounce_ms" must be a number from 0 to 60000'],
  ['check_cache = "false"', '1: "check_cache" must be true or false, without quotes'],
  ["follow_git = 1", '1: "follow_git" must be true or false'],
  ["[env]\nfollow_git = true", '2: unknown key "follow_git" in [env]; move it above the first [table]'],
  ['ignore_paths = "/net"', '1: "ignore_paths" must be a list'],
  ['[env]\nsecret = ["$A"]', '2: an item of "secret" in [env] must be the name of a variable or an option'],
  ['[env]\nnot_secrets = ["A"]', '2: unknown key "not_secrets" in [env]; did you mean "not_secret"?'],
  ["job_timeout_s = 1e9", '1: "job_timeout_s" must be a number'],
  ['[env]\ntrack = [\n  "A", # ] "\n  "$B",\n]', '4: an item of "track" in [env] must be a variable\'s name'],
  ['# x\nmirror.m = { from = "a", to = "" }', '2: "to" in [mirror.m] must not be empty'],
  ['build_dirs = ["~/build"]', '1: an item of "build_dirs" starts with ~'],
  ['build_dirs = ["out\\build"]', '1: an item of "build_dirs" holds a control character'],
  [
    Buffer.from('\nbuild_dirs = ["é"]', "latin1"),
    '2: an item of "build_dirs" holds bytes that are not UTF-8',
  ],
  ["[env]\n\ntrack = [“A”]", "3: not valid TOML: invalid value; use straight quotes"],
  ["```toml\n[env]\n```", "1: not valid TOML: illegal character in key; remove the Markdown fence"],
  ["[env]\n[env]", "2: not valid TOML"],
  ['[hash.fw]\ninput = "a.h"\noutput = "./a.h"', "3: [hash.fw] would overwrite a file that it reads"],
  ['[hash.fw]\ninput = "a"\noutput = "a.txt"', "3: the output of [hash.fw] is no .h or .c file"],
  [`${HASH}[task.t]\nrun = ["a"]\noutputs = ["x/../fw.h"]`, "6: [task.t] and [hash.fw] both write fw.h"],
  ['[mirror.m]\nfrom = "a"\nto = "a/b"', "3: [mirror.m] copies into its own source"],
  ['[mirror.m]\nfrom = "a"\nto = ".git/../.unstale"', "3: [mirror.m] cannot have .unstale as its output"],
  ['[task.t]\nrun = ["a"]\noutputs = ["."]', "3: [task.t] cannot have . as its output"],
])("refuses, naming the line: %#", async ([content, message], { ws }) => {
  await expect(read(ws, content)).rejects.toThrow(`unstale.toml:${message}`);
});

test("sees a mirror's source behind a link", async ({ ws }) => {
  ws.write("assets/a", "");
  fs.symlinkSync("assets", ws.path("alias"));
  await expect(read(ws, '[mirror.m]\nfrom = "assets"\nto = "alias/copy"')).rejects.toThrow("its own source");
});
