// A value never seen before, of a variable that feeds no check and no search.

import { elapsed, median } from "./clock.js";
import { cmakeProject, freshConfigure, verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["cmake", "make", "cc"];

export async function measure(ws, { checks, slowRuns }) {
  cmakeProject(ws, checks);
  await ws.unstale(["start"], { env: { GREETING: "first" } });
  const times = [];
  for (let run = 0; run < slowRuns * 2; run++) {
    const GREETING = `hello${run}`;
    times.push(await elapsed(() => ws.unstale(["sync"], { env: { GREETING } })));
    verify(ws.read("build/CMakeFiles/app.dir/flags.make").includes(GREETING), "the flags follow GREETING");
  }
  const work = `\`sync\` to a new value of the project's own variable, ${checks} checks`;
  const theirs = await freshConfigure(ws, slowRuns);
  return [ratio({ work, ours: median(times), peer: "a fresh configure", theirs, goal: 0.15 })];
}
