// How the records of a build's commands grow with their number.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { elapsed } from "./clock.js";
import { megabytes } from "./memory.js";
import { objectsProject, verify } from "./projects.js";
import { ceiling, ratio } from "./table.js";

export const needs = ["cmake", "ninja", "cc"];

async function build(ws, count) {
  ws.root = ws.path(`../project-${count}`);
  objectsProject(ws, count);
  await ws.unstale(["start", "--", "-G", "Ninja"]);
  const timed = () => elapsed(() => ws.run(["ninja", "-j2", "-C", "build"]));
  const full = await timed();
  await delay(1000);
  fs.appendFileSync(ws.path("part0.c"), "int edit = 1;\n");
  const edit = await timed();
  verify((await ws.run(["nm", "build/libparts0.a"])).stdout.includes(" edit"), "the build follows the edit");
  const peak = megabytes(await ws.daemonPid(), "VmHWM");
  await ws.unstale(["stop"]);
  return { full, edit, megabytes: peak };
}

export async function measure(ws, { manySources }) {
  const [few, many] = [await build(ws, manySources / 10), await build(ws, manySources)];
  const [size, peer] = [manySources, manySources / 10].map(
    (count) => `${count.toLocaleString("en")} compiles`,
  );
  return [
    ratio({ work: `A full build of ${size}`, ours: many.full, peer, theirs: few.full, goal: 10 }),
    ratio({ work: `One edit among ${size}`, ours: many.edit, peer, theirs: few.edit, goal: 10 }),
    ceiling({ work: `The daemon's peak memory at ${size}`, ours: many.megabytes, goal: 300, unit: "MB" }),
  ];
}
