// The programs that CMake's Find modules start only to ask a tool about itself.

import { expect } from "vitest";
import { readHistory } from "../../../src/engine/history.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { NEWEST_CMAKE, NINJA, OLDEST_CMAKE, test } from "../../rig.js";
import { cacheText, plainCacheText, reconfigure } from "./project.js";

const HEAD = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

function reusedQueries(ws) {
  const { changes } = readHistory(workspaceAt(ws.root)).at(-1);
  return Number(/^queries of tools: (\d+) reused/m.exec(changes.join("\n"))?.[1] ?? 0);
}

/** The first configure finds the queries, and the second captures their output. */
async function startAndCapture(ws, args = []) {
  // The daemon would work ahead in the saved environment, for which it captures an output of its own.
  ws.write("unstale.toml", "debounce_ms = 60000\n");
  await ws.unstale(["start", "--", "-G", NINJA, ...args]);
  await reconfigure(ws);
}

/** FindBISON runs `bison --version`. `more` is the rest of the listfile. */
async function withBison(ws, script, more = "") {
  ws.script(
    "../tools/bison",
    `sleep 0.05\n${script}\n[ "$1" != --version ] || echo "Written by Robert Corbett"`,
  );
  ws.write(
    "CMakeLists.txt",
    `${HEAD}find_package(BISON)\nset(SEEN "\${BISON_VERSION}" CACHE INTERNAL "")\n${more}`,
  );
  await startAndCapture(ws, [`-DBISON_EXECUTABLE=${ws.top}/tools/bison`]);
}

async function expectReconfigure(ws, { reused, ...cache }, options) {
  await reconfigure(ws, options);
  expect(ws.cache()).toMatchObject(cache);
  expect(reusedQueries(ws)).toBe(reused);
}

test.for([OLDEST_CMAKE, NEWEST_CMAKE])(
  "CMake %s: a query is reused until a file, a listing or the environment differs",
  async (version, { ws }) => {
    ws.useCMake(version);
    ws.write("../tools/major", "3");
    ws.write("../tools/minor/1", "");
    await withBison(
      ws,
      `cd ${ws.top}/tools; echo "bison (GNU Bison) $(cat major).$(ls minor | tail -n 1)$PATCH"`,
    );
    await expectReconfigure(ws, { SEEN: "3.1", reused: 1 });

    // The configure that was spared the program still depends on what the program read.
    ws.write("../tools/major", "4");
    await ws.unstale(["sync"]);
    expect(ws.cache().SEEN).toBe("4.1");
    ws.write("../tools/minor/2", "");
    await ws.unstale(["sync"]);
    await expectReconfigure(ws, { SEEN: "4.2", reused: 1 });
    await ws.unstale(["sync"], { env: { PATCH: ".7" } });
    expect(ws.cache().SEEN).toBe("4.2.7");
    await ws.unstale(["sync", "--fresh"], { env: { PATCH: ".7" } });
    expect(reusedQueries(ws)).toBe(0);
  },
);

test("a query runs again if the configure itself has changed its file or its variable", async ({ ws }) => {
  const find = (name) => `find_package(BISON)\nset(${name} "\${BISON_VERSION}" CACHE INTERNAL "")\n`;
  ws.write("../tools/version", "1");
  await withBison(
    ws,
    `echo "bison (GNU Bison) $(cat ${ws.top}/tools/version)$(env | sed -n 's/^MI.OR=//p')"`,
    `set(ENV{MINOR} .5)\n${find("WITH_VARIABLE")}unset(ENV{MINOR})\n` +
      `file(WRITE ${ws.top}/tools/version 2)\n${find("WITH_FILE")}file(WRITE ${ws.top}/tools/version 1)\n`,
  );
  await reconfigure(ws);
  expect(ws.cache()).toMatchObject({ SEEN: "1", WITH_VARIABLE: "1.5", WITH_FILE: "2" });
});

test("a tool that writes a file runs in every configure", async ({ ws }) => {
  await withBison(ws, `echo >>${ws.top}/runs; echo "bison (GNU Bison) 3.1"`);
  const before = ws.read("../runs");
  await expectReconfigure(ws, { SEEN: "3.1", reused: 0 });
  expect(ws.read("../runs")).toBe(`${before}\n`);
});

test("the project's own command runs in every configure, though its program also answers a query", async ({
  ws,
}) => {
  await withBison(
    ws,
    'case $1 in --version) echo "bison (GNU Bison) 3.1" ;; *) date +%s%N ;; esac',
    'execute_process(COMMAND ${BISON_EXECUTABLE} --now OUTPUT_VARIABLE now)\nstring(STRIP "${now}" now)\n' +
      'set(NOW "${now}" CACHE INTERNAL "")\n',
  );
  const before = ws.cache().NOW;
  await expectReconfigure(ws, { SEEN: "3.1", reused: 1 });
  expect(BigInt(ws.cache().NOW)).toBeGreaterThan(BigInt(before));
});

test("a reused query gives its status, and both streams in their order", async ({ ws }) => {
  ws.script("../tools/java", "sleep 0.05; echo 'java version \"1.8\"'; echo two >&2; echo three; exit 3");
  ws.write(
    "CMakeLists.txt",
    `${HEAD}find_package(Java QUIET COMPONENTS Runtime)\nstring(REPLACE "\\n" " " seen "[\${Java_VERSION}] \${_java_var}")\n` +
      'set(SEEN "${seen}" CACHE INTERNAL "")\n',
  );
  await startAndCapture(ws, [`-DJava_JAVA_EXECUTABLE=${ws.top}/tools/java`]);
  // FindJava takes the version only from a program that has succeeded.
  const SEEN = '[] java version "1.8" two three';
  expect(ws.cache()).toMatchObject({ SEEN });
  await expectReconfigure(ws, { SEEN, reused: 1 });
});

test("a query may print more than a pipe holds", async ({ ws }) => {
  await withBison(ws, 'echo "bison (GNU Bison) 3.1"; yes | head -n 200000');
  await expectReconfigure(ws, { SEEN: "3.1", reused: 0 });
});

test("with its queries reused, FindPython gives the cache of plain CMake and the record of a real run", async ({
  ws,
}) => {
  ws.generator = NINJA;
  ws.script("../tools/python3", 'sleep 0.02; exec /usr/bin/python3 "$@"');
  ws.write("CMakeLists.txt", `${HEAD}find_package(Python3 REQUIRED)\n`);
  const args = [`-DPython3_EXECUTABLE=${ws.top}/tools/python3`];
  const recorded = () => {
    const { names, lookups, files } = JSON.parse(ws.read("build/.unstale-gate/record")).data.good.inputs;
    const paths = files.files.map(({ path, aspect, reasons }) => [
      path,
      aspect,
      files.reasons[reasons[0]].filter,
    ]);
    return {
      names: new Set(names),
      lookups: new Set(lookups),
      paths: new Set(paths.map((each) => JSON.stringify(each))),
    };
  };
  await startAndCapture(ws, args);
  const ofRealRun = recorded();
  await reconfigure(ws);
  expect(reusedQueries(ws)).toBeGreaterThan(0);
  expect(recorded()).toEqual(ofRealRun);
  expect(cacheText(ws)).toEqual(await plainCacheText(ws, args));
});
