// What everyday work costs beside plain CMake, on a generated project or on the one that --project names.

import path from "node:path";
import { compare, elapsed, median } from "./clock.js";
import { cmakeProject, copyProject, verify } from "./projects.js";
import { ratio } from "./table.js";
import { medianOf, PLAIN, START_BUILD, Twins } from "./twins.js";

export const needs = ["hyperfine", "cmake", "make", "cc"];

const FRESH = "a fresh configure";
const RERUN = "CMake's rerun";

/** Leaves the directory adopted, and the daemon running. */
async function adoptions(twins, runs) {
  const { ws } = twins;
  const [ours, theirs] = [[], []];
  for (let run = 0; run < runs; run++) {
    if (run > 0) await ws.unstale(["stop"]);
    for (const folder of [".unstale", path.join(ws.env.HOME, ".cache")]) ws.remove(folder);
    theirs.push(await twins.configure("."));
    ours.push(await elapsed(() => ws.unstale(["start", "build"])));
  }
  return { ours: median(ours), theirs: median(theirs) };
}

async function flagSwitches(twins, runs) {
  const [ours, theirs] = [[], []];
  for (let run = 0; run < runs; run++) {
    const flags = `-O1 -DSWITCH=${run}`;
    const env = { CFLAGS: flags, CXXFLAGS: flags };
    ours.push(await twins.startBuild(".", env));
    theirs.push(await twins.configure(PLAIN, env));
    twins.verifySameCache();
  }
  await twins.startBuild(".");
  return { ours: median(ours), theirs: median(theirs) };
}

function optionChanges(twins, runs) {
  const { ws } = twins;
  return medianOf(runs, async (run) => {
    await ws.run(["cmake", `-DCMAKE_INSTALL_PREFIX=/opt/${run}`, "build"]);
    const time = await twins.startBuild(".");
    verify(ws.read("build/cmake_install.cmake").includes(`"/opt/${run}"`), "the build follows the option");
    return time;
  });
}

function secondDirectories({ ws, options }, runs) {
  return medianOf(runs, async (run) => {
    const time = await elapsed(() => ws.unstale(["start", `second${run}`, "--", ...options]));
    verify(ws.read(`second${run}/Makefile`) !== "", "the second directory is configured");
    return time;
  });
}

async function noOp(twins, runs) {
  const { ws } = twins;
  await twins.startBuild(".");
  const plain = START_BUILD.map((word) => (word === "build" ? `${PLAIN}/build` : word));
  const [adopted, unadopted, theirs] = await compare(ws, [START_BUILD, plain, ["cmake", "-E", "true"]], {
    runs,
  });
  return { ours: adopted - unadopted, peer: "`cmake -E true`", theirs };
}

export async function measure(ws, { checks, runs, slowRuns, configures, project }) {
  if (project) copyProject(ws, project.folder);
  else cmakeProject(ws, checks);
  const name = project ? path.basename(project.folder) : `${checks} checks`;
  const twins = new Twins(ws, project?.options ?? []);

  const adoption = await adoptions(twins, configures);
  const fresh = { peer: FRESH, theirs: adoption.theirs };
  const switched = await flagSwitches(twins, configures);
  const option = await optionChanges(twins, slowRuns);
  const edit = await twins.edits(slowRuns);
  const rerun = { peer: RERUN, theirs: edit.theirs };
  const withDaemon = await noOp(twins, runs);
  await ws.unstale(["stop"]);
  const withoutDaemon = await noOp(twins, runs);
  await ws.unstale(["start"]);
  const second = await secondDirectories(twins, configures);

  const row = (work, figures) => ratio({ work: `${work}, ${name}`, ...figures });
  // The generated project is all checks, so its rerun takes next to nothing.
  return [
    row("The build after `cmake -D...`", { ours: option, ...fresh, goal: project ? null : 0.12 }),
    row("The build after `cmake -D...`", { ours: option, ...rerun, goal: project ? 4 : null }),
    row("A first switch of `CFLAGS`", { ...switched, peer: FRESH, goal: 0.75 }),
    row("Adoption with a cold cache", { ours: adoption.ours, ...fresh, goal: 1.3 }),
    row("A second build directory", { ours: second, ...fresh, goal: 0.15 }),
    row("Added to a no-op `make`", { ...withDaemon, goal: 0.4 }),
    row("Added to a no-op `make` with no daemon", { ...withoutDaemon, goal: 2 }),
  ];
}
