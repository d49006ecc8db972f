import { expect } from "vitest";
import { MULTI, NINJA, test } from "../../rig.js";
import { BARE, started } from "../commands/project.js";
import { printed, useShims } from "./project.js";

const PROJECT = `${BARE}add_custom_command(OUTPUT out COMMAND cat \${CMAKE_SOURCE_DIR}/hidden > out COMMENT "Copying $ENV{WORD}")
add_custom_target(copy ALL DEPENDS out)
install(FILES \${CMAKE_BINARY_DIR}/out DESTINATION .)
`;

test.for([NINJA, MULTI])("with %s, -n lists the work and does none of it", async (generator, { ws }) => {
  ws.write("CMakeLists.txt", PROJECT);
  ws.write("hidden", "one");
  useShims(ws);
  await started(ws, generator);
  const listed = async (args, options) =>
    (await ws.run(["ninja", ...args], options)).stdout.replace(/^ninja: Entering.*\n/, "").trim();
  expect(await listed(["-n"], { cwd: "build" })).toBe("ninja: no work to do.");

  ws.write("hidden", "two");
  const manifest = generator === MULTI ? "build-Debug.ninja" : "build.ninja";
  for (const args of [
    ["-n", "-C", "build"],
    ["-Cbuild", "copy", "-nj", "2"],
    ["-C", "build", "-f", manifest, "-n"],
  ])
    expect(await listed(args)).toBe("[1/1] Copying");
  const env = { WORD: "anew" };
  expect([await listed(["-nC", "build"], { env }), ws.read("build/out")]).toEqual([
    "[1/1] Copying anew",
    "one",
  ]);
  // Like the real one, a dry run of `install` keeps the variables of the last build.
  expect(await listed(["-nC", "build", "install"])).toContain("Copying anew");
  await ws.build([], { env });
  expect(ws.read("build/out")).toBe("two");

  ws.edit("CMakeLists.txt", "install(", "unknown(");
  const failed = await ws.build(["-n"], { check: false });
  expect([failed.status, failed.stderr]).toEqual([
    1,
    expect.stringContaining('Unknown CMake command "unknown"'),
  ]);
});

test("anywhere else, and for a tool, the shim is the real ninja", async ({ ws }) => {
  ws.write("build.ninja", "rule touch\n  command = touch $out\nbuild -n: touch\n");
  const commands = [
    ["--version"],
    ["-n"],
    ["-t", "targets"],
    ["-v", "--", "-n"],
    ["-n", "-t", "clean"],
    ["-C"],
  ];
  const results = async () => {
    const all = [];
    for (const args of commands) all.push(printed(await ws.run(["ninja", ...args], { check: false })));
    ws.remove("-n");
    return all.map(({ status, stdout }) => ({ status, stdout }));
  };
  const own = await results();
  useShims(ws);
  expect(await results()).toEqual(own);
});
