// The rule that creates `.unstale/rules.mk` starts the workspace that its target names, wherever make runs.

import { expect } from "vitest";
import { test } from "../../rig.js";
import { echoRule } from "./project.js";

test.for([
  ["a relative path", "Makefile", "..", ["-C", "src"]],
  ["a variable from the command line", "Makefile", "$(TOP)", ["-C", "src", "TOP=.."]],
  [
    "a function, in a makefile of another name",
    "my.mk",
    "$(abspath ..)",
    ["-j2", "-C", "src", "-sf", "my.mk"],
  ],
])("the include may be named by %s", async ([, name, top, args], { ws }) => {
  const rules = `${top}/.unstale/rules.mk`;
  ws.write(
    `src/${name}`,
    `$(shell printf x >> ${ws.top}/reads)\ninclude ${rules}\n${rules}: ; unstale start --no-cmake\n${echoRule("out")}`,
  );
  for (const ENV of ["a", "b"]) {
    await ws.run(["make", ...args], { env: { ENV } });
    expect(ws.read("src/out")).toBe(ENV);
  }
  // Make reads the makefile again once it has made the include. Our own look at it has no effect.
  expect(ws.count("reads")).toBe(3);
  expect([ws.read("src/.unstale/rules.mk"), (await ws.status()).pid]).toEqual([null, expect.any(Number)]);
});
