// The projects of examples/, built as a newcomer would, before any `start`.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { NEWEST_CMAKE, NINJA, PACKAGE } from "../../rig.js";
import { digestOf, testFunctions } from "./project.js";

const EXPECTED = {
  hash: ["loader", (ws) => `expecting firmware ${digestOf(ws, "build/firmware", "sha512")}\n`],
  "build-number": ["greeter", () => "greeter 1.4.0-1\n"],
  version: ["about", () => expect.stringMatching(/^commit +\nversion \nsources [0-9a-f]{16}\n$/)],
  task: ["contents", () => "notes/garden.txt\nnotes/kitchen.txt\n"],
  mirror: ["viewer", (ws) => ws.read("shaders/flat.frag")],
};

for (const [name, [program, expected]] of Object.entries(EXPECTED)) {
  testFunctions(`examples/${name} builds with CMake 4 and Ninja`, async ({ ws, module }) => {
    const filter = (file) => !["build", ".unstale"].includes(path.basename(file));
    fs.cpSync(path.join(PACKAGE, "examples", name), ws.root, { recursive: true, filter });
    ws.useCMake(NEWEST_CMAKE);
    ws.generator = NINJA;
    const { stderr } = await ws.configure([module]);
    expect(stderr).toBe("");
    await ws.build([program]);
    expect((await ws.run([`./${program}`], { cwd: "build" })).stdout).toEqual(expected(ws));
  });
}
