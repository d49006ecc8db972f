// The daemon's peak memory, and the processor time that it takes when nothing happens.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { cmakeProject, makeProject, watchTree } from "./projects.js";
import { ceiling } from "./table.js";

export const needs = ["cmake", "make", "cc"];

/** `field` is VmRSS for the resident memory, and VmHWM for its peak. */
export function megabytes(pid, field) {
  const status = fs.readFileSync(`/proc/${pid}/status`, "utf8");
  return (new RegExp(`^${field}:\\s+(\\d+)`, "m").exec(status)[1] * 1024) / 1e6;
}

/** User and system time of all threads. /proc counts it in hundredths of a second. */
function processorSeconds(pid) {
  const fields = fs.readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").pop().split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export async function measure(ws, { files, idleSeconds }) {
  cmakeProject(ws);
  await ws.unstale(["start"]);
  for (const CFLAGS of ["-O1", "-O2"]) await ws.run(["make", "-C", "build"], { env: { CFLAGS } });
  const plain = megabytes(await ws.daemonPid(), "VmHWM");
  await ws.unstale(["stop"]);

  ws.root = ws.path("../large");
  makeProject(ws, files);
  await watchTree(ws);
  const first = megabytes(await ws.daemonPid(), "VmHWM");
  await ws.unstale(["stop"]);
  await watchTree(ws);
  const pid = await ws.daemonPid();
  // V8 collects garbage for a while after the work is over.
  await delay(idleSeconds * 2000);
  const before = processorSeconds(pid);
  await delay(idleSeconds * 1000);
  const share = ((processorSeconds(pid) - before) / idleSeconds) * 100;

  const tree = `${files.toLocaleString("en")} files`;
  return [
    ceiling({ work: "Peak memory, a plain CMake project", ours: plain, goal: 90, unit: "MB" }),
    ceiling({
      work: `Peak memory, ${tree}`,
      ours: Math.max(first, megabytes(pid, "VmHWM")),
      goal: 200,
      unit: "MB",
    }),
    ceiling({ work: `Idle, ${tree}`, ours: share, goal: 1, unit: "% of a core" }),
  ];
}
