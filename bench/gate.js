// What the gate adds to a build that has nothing to do.

import { compare } from "./clock.js";
import { cmakeProject, verify } from "./projects.js";
import { ratio } from "./table.js";

export const needs = ["hyperfine", "cmake", "make", "ninja", "cc"];

export async function measure(ws, { runs }) {
  cmakeProject(ws);
  // The same project outside the workspace, where nothing adopts it.
  for (const file of ["CMakeLists.txt", "main.c"]) ws.write(`../plain/${file}`, ws.read(file));
  const rows = [];
  for (const [tool, generator] of Object.entries({ make: "Unix Makefiles", ninja: "Ninja" })) {
    const build = `build-${tool}`;
    for (const cwd of [".", "../plain"])
      await ws.run(["cmake", "-S", ".", "-B", build, "-G", generator], { cwd });
    await ws.unstale(["start", build]);
    for (const cwd of [".", "../plain"]) await ws.run([tool, "-C", build], { cwd });
    const commands = [build, `../plain/${build}`].map((folder) => [tool, "-C", folder]);
    const [adopted, plain, theirs] = await compare(ws, [...commands, ["cmake", "-E", "true"]], { runs });
    await ws.run([tool, "-C", build], { env: { GREETING: "gated" } });
    verify((await ws.run([ws.path(`${build}/app`)])).stdout === "gated", "the gate is in place");
    const work = `Added to a no-op \`${tool}\``;
    rows.push(ratio({ work, ours: adopted - plain, peer: "`cmake -E true`", theirs, goal: 0.4 }));
  }
  return rows;
}
