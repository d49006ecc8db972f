// Lost or damaged state is never taken for an empty workspace.

import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { LISTFILE, view } from "./project.js";

test("a lost list of build directories is found again, but no detached one", async ({ ws }) => {
  ws.write("CMakeLists.txt", LISTFILE);
  const build = "../far/off/below/build";
  await ws.unstale(["start", build]);
  await ws.unstale(["stop"]);

  for (const name of ["builds", "history", "settings"]) ws.write(`.unstale/${name}`, "");
  expect(await view(ws, "status")).toMatch(/warning.*history is damaged.*warning.*builds is damaged/s);
  expect((await ws.unstale(["why"])).stderr).toContain("history is damaged");
  const { stderr } = await ws.unstale(["sync"], { env: { FRUIT: "plum" } });
  expect(stderr.match(/was damaged/g)).toHaveLength(3);
  expect(ws.cache(build).FRUIT_NAME).toBe("plum");

  ws.remove(".unstale");
  await ws.unstale(["detach"]);
  expect(ws.read(`${build}/.unstale-gate/workspace`)).toBeNull();
  expect((await ws.unstale(["sync"])).stderr).toContain("no build directory is adopted");
});

test("sync and detach write nothing in a folder that is not a workspace", async ({ ws }) => {
  for (const command of ["sync", "detach"]) {
    expect((await ws.unstale([command])).stderr).toContain("is in no workspace");
  }
  expect(fs.readdirSync(ws.root)).toEqual([]);
});
