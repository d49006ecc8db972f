// An edit that make and Ninja follow by themselves passes the fast check. Any other has the gate ask.

import { expect } from "vitest";
import { test } from "../../rig.js";
import { APP, countedProject, GENERATORS, started, workOf, writeOld } from "./project.js";

const TESTS = ".unstale-gate/input-tests";
const LISTFILE = `${APP}target_sources(app PRIVATE counted.c)
add_custom_command(OUTPUT lines COMMAND wc -l <\${CMAKE_SOURCE_DIR}/counted.c >lines)
add_custom_command(OUTPUT first DEPENDS text COMMAND cp \${CMAKE_SOURCE_DIR}/text first)
add_custom_target(make_first DEPENDS first)
add_custom_command(OUTPUT second DEPENDS make_first COMMAND cp first second)
add_custom_target(others ALL DEPENDS lines second)\n`;

async function passes(ws) {
  const options = { cwd: "build", check: false };
  return (await ws.run([ws.path("build/.unstale-gate/launch"), "check", "L", TESTS], options)).status === 0;
}

/** A build writes no tests while an output is so new that its stat key cannot tell. */
function renewed(ws) {
  const hasTests = () => ws.read(`build/${TESTS}`).includes("\0N");
  return ws.until(() => ws.build().then(hasTests), "a build with no work leaves a fast check");
}

test.for(GENERATORS)("%s: only an edit that the build tool follows passes", async (generator, { ws }) => {
  countedProject(ws, LISTFILE);
  ws.write("counted.c", "int counted;\n");
  ws.write("text", "one");
  await started(ws, generator);
  async function after(edit) {
    await renewed(ws);
    await edit();
    return [await passes(ws), (await workOf(ws)).work];
  }

  expect(await after(() => ws.write("v.h", '#define V "new"\n'))).toEqual([true, "cl"]);
  expect(await after(() => writeOld(ws, "v.h", '#define V "dated back"\n'))).toEqual([false, "cl"]);
  expect(await after(() => ws.write("counted.c", "int counted;\n\n"))).toEqual([false, "c"]);
  expect(await after(() => ws.write("text", "two"))).toEqual([false, ""]);
  expect([await ws.output(), ws.read("build/lines"), ws.read("build/second")]).toEqual([
    "dated back",
    "2\n",
    "two",
  ]);

  const overtaken = async () => {
    ws.write("v.h", '#define V "overtaken"\n');
    await ws.run(["touch", "build/CMakeFiles/app.dir/main.c.o"]);
  };
  expect(await after(overtaken)).toEqual([false, "cl"]);
  const withNoDaemon = async () => {
    await ws.unstale(["stop"]);
    ws.write("v.h", '#define V "last"\n');
  };
  expect([...(await after(withNoDaemon)), await ws.output()]).toEqual([false, "cl", "last"]);
});
