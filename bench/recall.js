// Going back to an environment that was configured before.

import { elapsed, median } from "./clock.js";
import { cmakeProject, freshConfigure, verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["cmake", "make", "cc"];

export async function measure(ws, { checks, slowRuns }) {
  cmakeProject(ws, checks);
  await ws.unstale(["start"], { env: { CFLAGS: "-O0" } });
  await ws.unstale(["sync"], { env: { CFLAGS: "-O1" } });
  const times = [];
  for (let run = 0; run < slowRuns * 2; run++) {
    const CFLAGS = `-O${run % 2}`;
    times.push(await elapsed(() => ws.unstale(["sync"], { env: { CFLAGS } })));
    verify(
      ws.read("build/CMakeCache.txt").includes(`CMAKE_C_FLAGS:STRING=${CFLAGS}\n`),
      "the cache follows CFLAGS",
    );
  }
  const work = `\`sync\` back to earlier \`CFLAGS\`, ${checks} checks`;
  const theirs = await freshConfigure(ws, slowRuns);
  return [ratio({ work, ours: median(times), peer: "a fresh configure", theirs, goal: 0.1 })];
}
