// A configure by hand through the shim, beside plain CMake, on a generated project or on the one that --project names.

import fs from "node:fs";
import { elapsed, median } from "./clock.js";
import { cmakeProject, copyProject, verify } from "./projects.js";
import { ratio } from "./table.js";
import { PLAIN, Twins } from "./twins.js";

export const needs = ["cmake", "ninja", "cc", "ccache"];

const CCACHE = "../ccache";
/** Brings the manifest up to date, as every build does first, and compiles nothing. */
const START_BUILD = "ninja -C build build.ninja";

/** One median for each place. The places take turns, and the first round only warms the caches. */
async function medians(ws, places, runs, script) {
  const times = places.map(() => []);
  for (let run = 0; run <= runs; run++) {
    for (const [index, place] of places.entries())
      times[index].push(await elapsed(() => ws.run(["sh", "-c", script, `${run}`, ...place.options], place)));
  }
  return times.map((all) => median(all.slice(1)));
}

export async function measure(ws, { manyChecks, configures, slowRuns, project }) {
  if (project) copyProject(ws, project.folder);
  else cmakeProject(ws, manyChecks);
  const options = project?.options ?? [];
  const twins = new Twins(ws, options);
  fs.cpSync(ws.path(PLAIN), ws.path(CCACHE), { recursive: true, verbatimSymlinks: true });
  const shim = { options, env: { PATH: `${(await ws.unstale(["shims"])).stdout}:${ws.env.PATH}` } };
  const plain = { options, cwd: PLAIN };
  // CMake gives a launcher to its checks only from the environment.
  const launchers = { CMAKE_C_COMPILER_LAUNCHER: "ccache", CMAKE_CXX_COMPILER_LAUNCHER: "ccache" };
  const ccache = { options, cwd: CCACHE, env: launchers };
  await ws.unstale(["start", "--", "-G", "Ninja", ...options]);

  const wipe = `rm -rf build && cmake -B build -G Ninja "$@" && ${START_BUILD}`;
  const [wiped, fresh, cached] = await medians(ws, [shim, plain, ccache], configures, wipe);
  twins.verifySameCache();
  const define = `cmake -DCMAKE_INSTALL_PREFIX="/opt/$0" build && ${START_BUILD}`;
  const [defined, rerun] = await medians(ws, [shim, plain], slowRuns, define);
  verify(ws.read("build/cmake_install.cmake").includes(`"/opt/${slowRuns}"`), "the build follows the option");
  const edit = `echo "add_custom_target(edited_$0)" >>CMakeLists.txt && ${START_BUILD}`;
  const [edited] = await medians(ws, [shim], slowRuns, edit);
  const [node] = await medians(ws, [shim], slowRuns, "unstale --version");

  const name = project ? project.folder.split("/").at(-1) : `${manyChecks} checks`;
  const wiping = {
    work: `\`rm -rf build\`, configure and build start, through the shim, ${name}`,
    ours: wiped,
  };
  const defining = { work: `\`cmake -D...\` and the build, through the shim, ${name}`, ours: defined };
  return [
    ratio({ ...wiping, peer: "plain CMake", theirs: fresh, goal: project ? 0.15 : 0.1 }),
    ratio({ ...wiping, peer: "CMake with a warm ccache", theirs: cached, goal: null }),
    ratio({ ...defining, peer: "plain CMake", theirs: rerun, goal: null }),
    ratio({ ...defining, peer: "an edit and a start of Node", theirs: edited + node, goal: 1 }),
  ];
}
