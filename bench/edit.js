// The time from saving a listfile until Ninja could start compiling, beside CMake's own rerun; and a first configure
// with an empty cache of checks, beside plain CMake's.

import fs from "node:fs";
import path from "node:path";
import { elapsed, median } from "./clock.js";
import { cmakeProject, copyProject } from "./projects.js";
import { ratio } from "./table.js";
import { PLAIN, Twins } from "./twins.js";

export const needs = ["cmake", "ninja", "cc"];

/** Some projects keep sources in a folder named `build`. */
const BUILD = "bench-build";
const FOLDERS = 20;
const TARGETS_PER_FOLDER = 20;
/** The first edit also pays for what only a first build does, and the second finds Node's code still cold. */
const WARM_UPS = 2;

function generateProject(ws, checks) {
  cmakeProject(ws, checks);
  for (let folder = 0; folder < FOLDERS; folder++) {
    const target = (_, n) => `add_library(part${folder}_${n} ../main.c)\n`;
    ws.write(`part${folder}/CMakeLists.txt`, Array.from({ length: TARGETS_PER_FOLDER }, target).join(""));
    fs.appendFileSync(ws.path("CMakeLists.txt"), `add_subdirectory(part${folder})\n`);
  }
  return `${checks} checks and ${FOLDERS * TARGETS_PER_FOLDER} targets`;
}

/** The longest listfile of a subfolder that the configure has added, if there is one. */
function longestSubfolderListfile(ws) {
  const scripts = fs
    .readdirSync(ws.path(BUILD), { recursive: true })
    .filter((file) => file.endsWith("/cmake_install.cmake"));
  const listfiles = scripts.map((file) => path.join(path.dirname(file), "CMakeLists.txt"));
  const sizeOf = (file) => fs.statSync(ws.path(file)).size;
  return listfiles
    .filter((file) => fs.existsSync(ws.path(file)))
    .sort((a, b) => sizeOf(b) - sizeOf(a) || a.localeCompare(b))[0];
}

/** The two sides take turns. */
async function medians(runs, warmUps, ours, theirs) {
  const times = { ours: [], theirs: [] };
  for (let run = 0; run < warmUps + runs; run++) {
    times.ours.push(await ours(run));
    times.theirs.push(await theirs(run));
  }
  return { ours: median(times.ours.slice(warmUps)), theirs: median(times.theirs.slice(warmUps)) };
}

function edits(ws, listfile, runs) {
  // Ninja fails unless the build follows the edit, since it is asked for the new target.
  const edit = (cwd, run) => {
    const target = `edited_${listfile.replace(/\W/g, "_")}_${run}`;
    fs.appendFileSync(ws.path(`${cwd}/${listfile}`), `\nadd_custom_target(${target})\n`);
    return elapsed(() => ws.run(["ninja", "-C", BUILD, target], { cwd }));
  };
  const ours = async (run) => {
    const time = await edit(".", run);
    // A request waits for the work that the daemon does after a build, which would slow the other side.
    await ws.unstale(["sync"]);
    return time;
  };
  return medians(runs, WARM_UPS, ours, (run) => edit(PLAIN, run));
}

export async function measure(ws, { slowRuns, configures, manyChecks, project }) {
  if (project) copyProject(ws, project.folder);
  const name = project ? path.basename(project.folder) : generateProject(ws, manyChecks);
  const options = ["-G", "Ninja", ...(project?.options ?? [])];
  const twins = new Twins(ws, options);
  const configure = (cwd, env = {}) => {
    ws.remove(`${cwd}/${BUILD}`);
    return elapsed(() =>
      ws.run(["sh", "-c", 'exec cmake "$@"', "sh", "-B", BUILD, ...options], { cwd, env }),
    );
  };

  const PATH = `${(await ws.unstale(["shims"])).stdout}:${ws.env.PATH}`;
  const withEmptyCache = async () => {
    await ws.unstale(["cache", "--clear"]);
    return configure(".", { PATH });
  };
  const first = await medians(configures, 0, withEmptyCache, () => configure(PLAIN));
  const rows = [
    ratio({ work: `A first configure through the shim, ${name}`, peer: "plain CMake", goal: 1.15, ...first }),
  ];

  ws.remove(BUILD);
  await ws.unstale(["start", BUILD, "--", ...options]);
  const goals = new Map([
    [longestSubfolderListfile(ws), project ? 1 : 1.2],
    ["CMakeLists.txt", 3],
  ]);
  for (const [listfile, goal] of goals) {
    if (!listfile) continue;
    const figures = await edits(ws, listfile, slowRuns);
    rows.push(
      ratio({ work: `Adding a target to ${listfile}, ${name}`, peer: "CMake's rerun", goal, ...figures }),
    );
  }
  await configure(PLAIN);
  twins.verifySameCache(BUILD);
  return rows;
}
