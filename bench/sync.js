// `unstale sync` to an environment in which no check has to run again.

import { elapsed, median } from "./clock.js";
import { cmakeProject, freshConfigure, verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["cmake", "make", "cc"];

export async function measure(ws, { checks, slowRuns, configures }) {
  cmakeProject(ws, checks);
  await ws.unstale(["start"], { env: { CFLAGS: "-O0" } });
  await ws.unstale(["sync"], { env: { CFLAGS: "-O1" } });
  const syncs = async (envOf) => {
    const times = [];
    for (let run = 0; run < slowRuns * 2; run++) {
      const env = envOf(run);
      times.push(await elapsed(() => ws.unstale(["sync"], { env })));
      const flags = ws.read("build/CMakeFiles/app.dir/flags.make");
      for (const [name, value] of Object.entries(env))
        verify(flags.includes(value), `the flags follow ${name}`);
    }
    return median(times);
  };
  const back = await syncs((run) => ({ CFLAGS: `-O${run % 2}` }));
  const greeted = await syncs((run) => ({ CFLAGS: "-O1", GREETING: `hello${run}` }));
  const beside = { peer: "a fresh configure", theirs: await freshConfigure(ws, configures) };
  return [
    ratio({
      work: `\`sync\` back to earlier \`CFLAGS\`, ${checks} checks`,
      ours: back,
      ...beside,
      goal: 0.1,
    }),
    ratio({
      work: `\`sync\` to a new value of the project's own variable, ${checks} checks`,
      ours: greeted,
      ...beside,
      goal: 0.15,
    }),
  ];
}
