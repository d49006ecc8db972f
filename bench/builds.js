// What observing a build's commands costs, and what skipping them saves.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { compare, elapsed, median } from "./clock.js";
import { copyProject, objectsProject, verify } from "./projects.js";
import { ratio } from "./table.js";
import { PLAIN } from "./twins.js";

export const needs = ["hyperfine", "cmake", "make", "ninja", "cc", "ccache"];

const GENERATORS = { ninja: "Ninja", make: "Unix Makefiles" };
/** Longer than the daemon takes to read the last logs and to renew the fast check. */
const SETTLE_MS = 500;

function sourcesIn(ws, cwd) {
  const names = fs.readdirSync(ws.path(cwd), { recursive: true });
  return names
    .filter((name) => /\.(c|cc|cpp|h|hpp)$/.test(name) && !name.startsWith("build"))
    .map((name) => ws.path(`${cwd}/${name}`));
}

/** The medians of our time and the plain twin's. They take turns, and `prepare` is not timed. */
async function inTurns(ws, runs, prepare, argvOf) {
  const times = { ".": [], [PLAIN]: [] };
  for (let run = 0; run < runs; run++) {
    for (const cwd of [".", PLAIN]) {
      await prepare(cwd, run);
      await delay(SETTLE_MS);
      times[cwd].push(await elapsed(() => ws.run(argvOf(cwd), { cwd })));
    }
  }
  return { ours: median(times["."]), theirs: median(times[PLAIN]) };
}

async function fullBuilds(ws, tool, { project, slowRuns }) {
  const [build, options] = [`build-${tool}`, ["-G", GENERATORS[tool], ...(project?.options ?? [])]];
  await ws.run(["cmake", "-B", build, ...options], { cwd: PLAIN });
  await ws.unstale(["start", build, "--", ...options]);
  const clean = (cwd) => ws.run([tool, "-C", build, "clean"], { cwd });
  const times = await inTurns(ws, project ? 3 : slowRuns, clean, () => ["cmake", "--build", build, "-j2"]);
  return ratio({
    work: `A full build with \`${tool}\``,
    ...times,
    peer: "plain CMake",
    goal: project ? 1.05 : 1.1,
  });
}

async function touchedTree(ws, { project, slowRuns }) {
  const launchers = ["C", "CXX"].map((language) => `-DCMAKE_${language}_COMPILER_LAUNCHER=ccache`);
  await ws.run(["cmake", "-B", "build-ccache", "-G", "Ninja", ...launchers, ...(project?.options ?? [])], {
    cwd: PLAIN,
  });
  await ws.run(["ninja", "-j2", "-C", "build-ccache"], { cwd: PLAIN });
  // ccache does not trust a file that is less than a second old.
  const touch = (cwd) => ws.run(["touch", ...sourcesIn(ws, cwd)]).then(() => delay(cwd === PLAIN ? 1100 : 0));
  const times = await inTurns(ws, slowRuns, touch, (cwd) => [
    "ninja",
    "-j2",
    "-C",
    cwd === PLAIN ? "build-ccache" : "build-ninja",
  ]);
  return ratio({
    work: "A build after every source was touched",
    ...times,
    peer: "Ninja with a warm ccache",
    goal: 0.5,
  });
}

async function oneEdit(ws, { slowRuns, runs }) {
  const edit = (cwd, run) => fs.appendFileSync(ws.path(`${cwd}/part0.c`), `int edit${run} = 1;\n`);
  const { ours, theirs } = await inTurns(ws, 5 * slowRuns, edit, () => ["ninja", "-C", "build-ninja"]);
  await delay(SETTLE_MS);
  const noOps = ["build-ninja", `${PLAIN}/build-ninja`].map((build) => ["ninja", "-C", build]);
  const [adopted, plain, unit] = await compare(ws, [...noOps, ["cmake", "-E", "true"]], { runs });
  const peer = { peer: "`cmake -E true`", theirs: unit };
  return [
    ratio({ work: "Added to a build after one edit", ours: ours - theirs, ...peer, goal: 3 }),
    ratio({ work: "Added to a no-op", ours: adopted - plain, ...peer, goal: 0.5 }),
  ];
}

/** Each source gets headers of its own, until the build has this many inputs. */
async function stoppedNoOp(ws, { inputs, sources, runs }) {
  for (const cwd of [".", PLAIN]) {
    for (let header = 0; header < inputs; header++) {
      ws.write(`${cwd}/headers/h${header}.h`, "\n");
      fs.appendFileSync(ws.path(`${cwd}/part${header % sources}.c`), `#include "headers/h${header}.h"\n`);
    }
    await ws.run(["ninja", "-j2", "-C", "build-ninja"], { cwd });
  }
  await ws.unstale(["stop"]);
  const noOps = ["build-ninja", `${PLAIN}/build-ninja`].map((build) => ["ninja", "-C", build]);
  const [ours, theirs] = await compare(ws, noOps, { runs: Math.ceil(runs / 5) });
  ws.write("headers/h0.h", "#error followed\n");
  fs.utimesSync(ws.path("headers/h0.h"), 1e9, 1e9);
  verify((await ws.run(noOps[0], { reject: false })).failed, "the build follows a header with an old date");
  const work = `A no-op with the daemon stopped, over ${inputs.toLocaleString("en")} inputs`;
  return ratio({ work, ours, theirs, peer: "plain Ninja", goal: 3 });
}

export async function measure(ws, sizes) {
  const { project, sources } = sizes;
  if (project) copyProject(ws, project.folder);
  else objectsProject(ws, sources);
  fs.cpSync(ws.root, ws.path(PLAIN), { recursive: true, verbatimSymlinks: true });
  const rows = [
    await fullBuilds(ws, "ninja", sizes),
    await fullBuilds(ws, "make", sizes),
    await touchedTree(ws, sizes),
  ];
  return project ? rows : [...rows, ...(await oneEdit(ws, sizes)), await stoppedNoOp(ws, sizes)];
}
