// The time from saving a listfile until Ninja could start compiling, beside CMake's own rerun.

import fs from "node:fs";
import path from "node:path";
import { elapsed, median } from "./clock.js";
import { cmakeProject, copyProject } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["cmake", "ninja", "cc"];

/** Some projects keep sources in a folder named `build`. */
const BUILD = "bench-build";
const TARGETS = 100;
/** By the name of the project's folder. */
const GOALS = { "abseil-cpp": 1.6, SDL: 2.2, curl: 2.5, libevent: 4, libarchive: 4 };

function generateProject(ws, checks) {
  cmakeProject(ws, checks);
  const targets = Array.from({ length: TARGETS }, (_, n) => `add_library(part${n} main.c)\n`);
  fs.appendFileSync(ws.path("CMakeLists.txt"), targets.join(""));
  return { name: `${checks} checks and ${TARGETS} targets`, goal: 3 };
}

/** Ninja fails unless the build follows the edit, since it is asked for the new target. */
function edit(ws, cwd, run) {
  fs.appendFileSync(path.join(cwd, "CMakeLists.txt"), `\nadd_custom_target(edited_${run})\n`);
  return elapsed(() => ws.run(["ninja", "-C", BUILD, `edited_${run}`], { cwd }));
}

export async function measure(ws, { slowRuns, manyChecks, project }) {
  const folderName = project && path.basename(project.folder);
  if (project) copyProject(ws, project.folder);
  const { name, goal } = project
    ? { name: folderName, goal: GOALS[folderName] ?? 4 }
    : generateProject(ws, manyChecks);
  const [adopted, plain] = [ws.root, ws.path("../plain")];
  fs.cpSync(adopted, plain, { recursive: true, verbatimSymlinks: true });

  // The plain copy is configured by unstale and then detached, which spares running every check twice.
  const start = ["start", BUILD, "--", "-G", "Ninja", ...(project?.options ?? [])];
  ws.root = plain;
  for (const args of [start, ["detach", BUILD], ["stop"]]) await ws.unstale(args);
  ws.root = adopted;
  await ws.unstale(start);

  const [ours, theirs] = [[], []];
  for (let run = 0; run <= slowRuns; run++) {
    ours.push(await edit(ws, adopted, run));
    // A request waits for the work that the daemon does after a build, which would slow the other side.
    await ws.unstale(["sync"]);
    theirs.push(await edit(ws, plain, run));
  }
  // The first round also holds what only a first build does.
  const figures = { ours: median(ours.slice(1)), theirs: median(theirs.slice(1)) };
  return [ratio({ work: `Adding a target, ${name}`, peer: "CMake's rerun", goal, ...figures })];
}
