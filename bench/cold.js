// What the observer and the cache add to a check that has to run.

import { elapsed, median } from "./clock.js";
import { cmakeProject, verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["cmake", "make", "cc"];

/** Each round has new sources and new result variables, so no check is reused, and none runs ahead on another core. */
function writeChecks(ws, checks, run) {
  cmakeProject(ws, checks);
  const text = ws.read("CMakeLists.txt").replaceAll("HAVE_", `HAVE_${run}_`);
  ws.write("CMakeLists.txt", text.replaceAll('("int main', `("#include <stdio.h>\\nint run${run}; int main`));
}

export async function measure(ws, { checks, configures }) {
  cmakeProject(ws);
  const plain = () => ws.run(["cmake", "-S", ".", "-B", "../plain"]);
  await ws.unstale(["start", "build"]);
  await plain();
  const [ours, theirs] = [[], []];
  for (let run = 0; run < configures; run++) {
    writeChecks(ws, checks, run);
    ours.push(await elapsed(() => ws.run(["make", "-C", "build", "cmake_check_build_system"])));
    verify(ws.read("build/CMakeCache.txt").includes(`HAVE_${run}_0:INTERNAL=1`), "the checks pass");
    theirs.push(await elapsed(plain));
  }
  const figures = { ours: median(ours), theirs: median(theirs) };
  return [ratio({ work: `${checks} checks that must run`, peer: "plain CMake", goal: 1.1, ...figures })];
}
