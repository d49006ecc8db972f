// A trace or a log that is overridden, missing or damaged never passes for a configure that reads nothing.

import fs from "node:fs";
import { expect } from "vitest";
import { MAKE, NEWEST_CMAKE, NINJA, test } from "../../rig.js";
import { installNoTracing } from "../observer/programs.js";
import { BARE, observed, ownNames } from "./observed.js";

const WRITES_FOO = `${BARE}add_subdirectory(sub)\n`;
const SUB = 'set(SEEN "$ENV{FOO}" CACHE STRING "")\nif(0)\n  set(a $ENV{UNREACHED_${b}})\nendif()\n';

function write(ws) {
  ws.write("CMakeLists.txt", WRITES_FOO);
  ws.write("sub/CMakeLists.txt", SUB);
}

test("forced colour changes nothing", async ({ ws }) => {
  write(ws);
  const { observations } = await observed(ws, { env: { CLICOLOR_FORCE: "1" } });
  expect([observations.fault, ownNames(observations)]).toEqual([null, ["FOO"]]);
});

test("a preset's own trace settings give way, and the rest of it applies", async ({ ws }) => {
  ws.useCMake(NEWEST_CMAKE);
  write(ws);
  const trace = { mode: "on", format: "human", source: "nothing.cmake", redirect: ws.path("theirs") };
  const configurePresets = [
    { name: "base", hidden: true, trace },
    { name: "dev", inherits: "base", environment: { FOO: "preset" }, cacheVariables: { CHOSEN: "yes" } },
  ];
  ws.write("CMakePresets.json", JSON.stringify({ version: 7, configurePresets }));
  const { observations } = await observed(ws, { args: ["--preset=dev"] });
  expect([observations.fault, ownNames(observations)]).toEqual([null, ["FOO"]]);
  expect(ws.cache()).toMatchObject({ SEEN: "preset", CHOSEN: "yes" });
});

/** Each is a script around CMake. `$file` is where the trace should go, and "$@" the other arguments. */
const FAULTS = {
  "wrote no trace": 'exec cmake "$@"',
  "traced only some files": 'exec cmake $flags --trace-redirect="$file" --trace-source=CMakeLists.txt "$@"',
  "cut short": 'cmake $flags --trace-redirect=whole "$@" && head -c 5000 whole >"$file"',
  "cannot be read": `cmake $flags --trace-redirect=whole "$@" && sed '1s/^/?/' whole >"$file"`,
};

test.for(Object.keys(FAULTS))("the listfiles stand in for the trace: %s", async (fault, { ws }) => {
  write(ws);
  const cmake = ws.script("../wrapper", `flags=$1 file=\${2#*=}\nshift 2\n${FAULTS[fault]}`);
  const { observations } = await observed(ws, { cmake });
  expect(observations.fault).toContain(fault);
  expect(Object.keys(observations.variables)).toEqual(
    expect.arrayContaining(["FOO", "UNREACHED_*", "PATH", "CFLAGS"]),
  );
  expect(observations.listfiles).toContain(ws.path("sub/CMakeLists.txt"));
});

test("a trace that CMake prints, as it does on a full disk, is not shown", async ({ ws }) => {
  write(ws);
  const cmake = ws.script("../wrapper", 'flags=$1\nshift 2\nexec cmake $flags "$@"');
  const { observations, output } = await observed(ws, { cmake, env: { FOO: "hunter2" } });
  expect(output).not.toContain("hunter2");
  expect(observations.fault).toContain("cut short");
});

test("the trace has no name on disk while the configure runs", async ({ ws }) => {
  const folder = "$(dirname $(tr '\\\\0' '\\\\n' </proc/$PPID/cmdline | sed -n s/^--trace-redirect=//p))";
  ws.write(
    "CMakeLists.txt",
    `${BARE}execute_process(COMMAND sh -c "f=${folder}; echo $f >${ws.path("folder")}; while [ -e $f ]; do sleep 0.01; done")\nset(a $ENV{AFTER})\n`,
  );
  const { observations } = await observed(ws);
  expect(ws.read("folder")).toContain("unstale-trace-");
  expect(fs.existsSync(ws.read("folder").trim())).toBe(false);
  expect(ownNames(observations)).toContain("AFTER");
});

test("a CMake that cannot be observed is named, and the listfiles stand in", async ({ ws }) => {
  write(ws);
  ws.write(
    "../static.c",
    '#include <unistd.h>\nint main(int n, char **words) { return execvp(*words = "cmake", words); }\n',
  );
  await ws.run(["gcc", "-static", "../static.c", "-o", "../static"]);
  const { observations } = await observed(ws, {
    cmake: ws.script("../wrapper", `exec ${await installNoTracing(ws)} ${ws.top}/static "$@"`),
  });
  expect(observations.fault).toContain("CMake cannot be observed");
  expect(Object.keys(observations.variables)).toEqual(expect.arrayContaining(["FOO", "UNREACHED_*", "PATH"]));
});

test("a log that cannot grow harms no program, and is not taken for whole", async ({ ws }) => {
  write(ws);
  ws.edit(
    "CMakeLists.txt",
    "add_sub",
    'execute_process(COMMAND sh -c "ulimit -f 1; ls -lR /usr/include" OUTPUT_QUIET COMMAND_ERROR_IS_FATAL ANY)\nadd_sub',
  );
  expect((await observed(ws)).observations.fault).toContain("log was cut short");
});

test.for([MAKE, NINJA])(
  "%s: each build repeats a configure that was cut short, until one is whole",
  async (generator, { ws }) => {
    ws.generator = generator;
    const fills = `test -e ${ws.top}/mended || { ulimit -f 1; ls -lR /usr/include; }`;
    ws.write("unstale.toml", `ignore_paths = ["${ws.top}/mended", "/usr/include"]\n`);
    ws.write("CMakeLists.txt", `${BARE}execute_process(COMMAND sh -c "${fills}" OUTPUT_QUIET)\n`);
    await ws.unstale(["start", "--", "-G", generator]);
    const configures = async () => (await ws.build()).text.split("was not seen whole").length - 1;
    expect([await configures(), await configures()]).toEqual([1, 1]);
    ws.write("../mended", "");
    expect([await configures(), await configures()]).toEqual([1, 0]);
  },
);
