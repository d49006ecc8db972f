import { expect } from "vitest";
import { test } from "../../rig.js";
import { origins } from "./project.js";

const OPTIONS = ["-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", "-DBUILD_GMOCK=OFF", "-Dgtest_build_samples=ON"];

test("googletest's compile commands equal a fresh configure's as variables come and go", async ({ ws }) => {
  await ws.run(["cp", "-r", "/usr/src/googletest/.", "."]);
  await ws.configure(OPTIONS);
  await ws.unstale(["start"]);
  expect(Object.keys(await origins(ws))).toEqual([
    "BUILD_GMOCK",
    "CMAKE_EXPORT_COMPILE_COMMANDS",
    "gtest_build_samples",
  ]);

  const commands = (build) => ws.read(`${build}/compile_commands.json`).replaceAll(ws.path(build), "<build>");
  const fresh = async (env) => {
    ws.remove("../fresh");
    await ws.configure(OPTIONS, { build: "../fresh", env });
    return commands("../fresh");
  };
  const plain = await fresh({});
  for (const env of [{ CXXFLAGS: "-O1 -DMARK" }, { CXX: "clang++" }, { CMAKE_BUILD_TYPE: "Release" }]) {
    const wanted = await fresh(env);
    expect(wanted).not.toBe(plain);
    // This target is the start of every build.
    await ws.build(["cmake_check_build_system"], { env });
    expect(commands("build")).toBe(wanted);
    await ws.build(["cmake_check_build_system"]);
    expect(commands("build")).toBe(plain);
  }
});
