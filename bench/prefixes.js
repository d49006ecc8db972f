// How the cost of an unrelated install grows with the number of packages and of prefixes.

import { elapsed } from "./clock.js";
import { verify } from "./projects.js";
import { ratio } from "./table.js";
import { medianOf } from "./twins.js";

export const needs = ["cmake", "make"];

/** The time of a build after a new file in the first prefix, which every search has looked at. */
async function unrelatedInstall(ws, count, runs) {
  const prefixes = Array.from({ length: count }, (_, n) => ws.path(`../prefixes${count}/p${n}`));
  for (const [n, prefix] of prefixes.entries()) ws.write(`${prefix}/lib/cmake/P${n}/P${n}Config.cmake`, "");
  ws.root = ws.path(`../project${count}`);
  ws.write(
    "CMakeLists.txt",
    "cmake_minimum_required(VERSION 3.20)\nproject(bench NONE)\n" +
      `set(CMAKE_PREFIX_PATH "${prefixes.join(";")}")\n` +
      prefixes.map((_, n) => `find_package(P${n} REQUIRED)\n`).join("") +
      "file(APPEND ${CMAKE_SOURCE_DIR}/../configures x)\n",
  );
  await ws.unstale(["start"]);
  await ws.run(["make", "-C", "build"]);
  const before = ws.read("../configures");
  const time = await medianOf(runs, (run) => {
    ws.write(`${prefixes[0]}/lib/unrelated${run}`, "");
    return elapsed(() => ws.run(["make", "-C", "build"]));
  });
  verify(ws.read("../configures") === before, "an unrelated file causes no configure");
  await ws.unstale(["stop"]);
  return time;
}

export async function measure(ws, { packages, slowRuns }) {
  const theirs = await unrelatedInstall(ws, packages / 10, slowRuns);
  const ours = await unrelatedInstall(ws, packages, slowRuns);
  const work = `An unrelated file in one of ${packages} prefixes, with as many packages`;
  return [ratio({ work, ours, peer: `${packages / 10} of each`, theirs, goal: 10 })];
}
