import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { adopted, built } from "./project.js";

test("a dry run leaves an edited cache, a broken gate and a damaged record to the next sync", async ({
  ws,
}) => {
  await adopted(ws);
  await ws.unstale(["stop"]);
  ws.edit("build/CMakeCache.txt", "USEROPT:BOOL=OFF", "USEROPT:BOOL=ON");
  ws.remove("build/.unstale-gate/wipe.cmake");
  ws.write("build/.unstale-gate/record", "damaged");
  const listing = async () => (await ws.run(["find", "build", "-printf", "%p %C@\\n"])).stdout;
  const before = await listing();

  expect((await ws.unstale(["sync", "--dry-run"])).stdout).toContain("build: would configure");
  expect(await listing()).toBe(before);

  await ws.unstale(["sync"]);
  expect(fs.readFileSync(ws.path("build/.unstale-gate/record.damaged"), "utf8")).toBe("damaged");
  expect(await built(ws)).toBe("/ON");
});
