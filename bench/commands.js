// A configure that runs a million commands, each of which is a line of the trace.

import { elapsed, median } from "./clock.js";
import { megabytes } from "./memory.js";
import { verify } from "./projects.js";
import { ceiling, ratio } from "./table.js";

export const needs = ["cmake", "make"];

const BODY = ['set(text "item ${i}")', 'string(LENGTH "${text}" length)', 'math(EXPR sum "${sum} + 1")'];

function writeProject(ws, commands, run) {
  ws.write(
    "CMakeLists.txt",
    "cmake_minimum_required(VERSION 3.20)\nproject(bench NONE)\nset(sum 0)\n" +
      `foreach(i RANGE 1 ${Math.ceil(commands / BODY.length)})\n${BODY.join("\n")}\nendforeach()\n` +
      `file(WRITE \${CMAKE_BINARY_DIR}/run ${run})\n`,
  );
}

export async function measure(ws, { commands, configures }) {
  writeProject(ws, 1, "none");
  await ws.unstale(["start"]);
  const [ours, theirs] = [[], []];
  for (let run = 0; run < configures; run++) {
    writeProject(ws, commands, run);
    ours.push(await elapsed(() => ws.run(["make", "-C", "build"])));
    verify(ws.read("build/run") === `${run}`, "the build follows the edit");
    theirs.push(await elapsed(() => ws.run(["cmake", "-S", ".", "-B", `../plain${run}`])));
  }
  const work = `A configure of ${commands.toLocaleString("en")} commands`;
  const peak = megabytes(await ws.daemonPid(), "VmHWM");
  return [
    ratio({ work, ours: median(ours), peer: "plain CMake", theirs: median(theirs), goal: 2 }),
    ceiling({ work: `${work}, the daemon's peak memory`, ours: peak, goal: 150, unit: "MB" }),
  ];
}
