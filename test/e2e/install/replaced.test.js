// Builds go on when unstale is removed or upgraded while its daemon runs.

import fs from "node:fs";
import { expect } from "vitest";
import { installCopy, MAKE, NINJA, test } from "../../rig.js";
import { isAlive } from "../daemon/fixture.js";
import { messages, seen, started } from "../day/project.js";

const NOT_INSTALLED = [expect.stringContaining("unstale is not installed")];

/** A PATH without any `unstale` that this machine may have. */
function onlyTheCopy(ws) {
  const others = ws.env.PATH.split(":").filter((folder) => !fs.existsSync(`${folder}/unstale`));
  ws.env.PATH = [ws.path("../bin"), ...others].join(":");
  return installCopy(ws);
}

test.for([MAKE, NINJA])(
  "%s: after an uninstall, the daemon ends and CMake regenerates",
  async (generator, { ws }) => {
    ws.generator = generator;
    const copy = onlyTheCopy(ws);
    await started(ws, "old");
    await ws.build();
    const { pid } = await ws.status();
    ws.remove(copy);
    ws.edit("CMakeLists.txt", "old", "new");
    expect(messages(await ws.build())).toEqual(NOT_INSTALLED);
    expect(ws.read("build/seen")).toBe("new");
    await ws.until(() => !isAlive(pid), "the daemon ends");
    installCopy(ws);
  },
);

test("a build whose configure is running during the uninstall still succeeds", async ({ ws }) => {
  const copy = onlyTheCopy(ws);
  const more = `if(DEFINED ENV{FOO} AND EXISTS ${copy})
  file(RENAME ${copy} ${copy}.old)
  message(FATAL_ERROR "a file of unstale's is missing")
endif()`;
  await started(ws, "", { more });
  expect(messages(await ws.build([], { env: { FOO: "a" } })).slice(-1)).toEqual(NOT_INSTALLED);
  installCopy(ws);
});

test("after an upgrade, the next build starts the new daemon, unless it was stopped", async ({ ws }) => {
  const copy = onlyTheCopy(ws);
  const upgrade = () => {
    ws.remove(copy);
    installCopy(ws);
  };
  await started(ws, "$ENV{FOO}");
  const old = await ws.status();
  upgrade();
  expect(await seen(ws, { FOO: "a" })).toBe("a");
  const { pid } = await ws.status();
  expect([isAlive(old.pid), isAlive(pid)]).toEqual([false, true]);

  upgrade();
  await ws.until(() => !isAlive(pid), "the daemon ends without a request");
  await ws.unstale(["stop"]);
  expect([await seen(ws, { FOO: "b" }), (await ws.status()).state]).toEqual(["b", "stopped"]);
});
