import fs from "node:fs";
import { expect } from "vitest";
import { HEAD, MAKE, NEWEST_CMAKE, NINJA, OLDEST_CMAKE, signal, test } from "../../rig.js";
import { filesWith, printed } from "./project.js";

const CHECK = `${HEAD}include(CheckIncludeFile)\ncheck_include_file(kit.h HAVE_KIT)\nmessage(WARNING "always")\n`;

async function counts(ws) {
  const { reused, ran } = JSON.parse((await ws.unstale(["cache", "--json"])).stdout);
  return { reused, ran };
}

/** All that decides a build or tells an editor of it. */
async function generatedFiles(ws) {
  const patterns = "CMakeCache.txt Makefile CMakeFiles/Makefile.cmake *.ninja CMakeFiles/*.ninja";
  const script = `cd build; ls -A; find . -iname "*unstale*"; cat ${patterns} 2>/dev/null; true`;
  const reply = await ws.run(["sh", "-c", "cat build/.cmake/api/v1/reply/cmakeFiles-*"]);
  const inputs = JSON.parse(reply.stdout).inputs.filter(({ isCMake }) => !isCMake);
  // A reused answer spares CMake some of its own modules.
  const text = (await ws.run(["sh", "-c", script])).stdout.replace(/\s+\S*\/Modules\/[^\s:]*/g, "");
  return [text, new Set(inputs.map(({ path }) => path))];
}

test.for([
  [MAKE, OLDEST_CMAKE],
  [NINJA, NEWEST_CMAKE],
])("outside a workspace, the result is plain CMake's (%s, %s)", async ([generator, version], { ws }) => {
  ws.useCMake(version);
  ws.write("CMakeLists.txt", CHECK);
  const results = [];
  for (const program of [["cmake"], ["unstale", "cmake"], ["unstale", "cmake"]]) {
    ws.remove("build");
    ws.write("build/.cmake/api/v1/query/cmakeFiles-v1", "");
    const run = await ws.run([...program, "..", "-G", generator], { cwd: "build" });
    results.push([printed(run), await generatedFiles(ws)]);
  }
  expect(results[1]).toEqual(results[0]);
  expect(results[2]).toEqual(results[0]);
  expect(await counts(ws)).toEqual({ reused: 2, ran: 2 });
  expect(fs.readdirSync(ws.root).sort()).toEqual(["CMakeLists.txt", "build"]);
  expect((await ws.run(["cmake", "--build", "build"])).text).not.toContain("always");
});

test("a configure that fails or is interrupted leaves nothing of ours", async ({ ws }) => {
  ws.write("CMakeLists.txt", 'message(FATAL_ERROR "early")\nproject(demo NONE)\n');
  const failed = await ws.unstale(["cmake", "-B", "build"], { check: false });
  expect([failed.status, failed.stderr]).toEqual([1, expect.stringContaining("early")]);
  expect(await filesWith(ws, "unstale", "build")).toBe("");

  ws.write("CMakeLists.txt", 'project(demo NONE)\nmessage("waiting")\nexecute_process(COMMAND sleep 600)\n');
  const { child, seen, done } = ws.spawn(["unstale", "cmake", "--fresh", "-B", "build"]);
  await ws.until(() => seen.text.includes("waiting"), "CMake runs");
  signal(-child.pid, "SIGINT");
  expect((await done).signal).toBe("SIGINT");
  expect((await ws.run(["find", ".", "-iname", "*unstale*"])).stdout).toBe("");
});

test("the cache holds where the same files have other inodes and dates, as in a new container", async ({
  ws,
}) => {
  ws.write("CMakeLists.txt", CHECK);
  ws.write("../image/include/kit.h", "int kit;\n");
  ws.env.CC = ws.script("../image/cc", `exec cc -I${ws.top}/image/include "$@"`);
  const inNewContainer = async (name) => {
    // `cp` without -p gives every file a new inode and date. The old ones stay, so that no inode is used again.
    const script =
      "for one in image home ws; do mv $one $one.$0 && cp -r $one.$0 $one; done; rm -rf ws/build";
    await ws.run(["sh", "-c", script, name], { cwd: ".." });
    await ws.unstale(["cmake", "-B", "build", "-G", NINJA], { env: { HOSTNAME: name } });
    return [ws.cache().HAVE_KIT, await counts(ws)];
  };
  expect(await inNewContainer("first")).toEqual(["1", { reused: 0, ran: 2 }]);
  expect(await inNewContainer("second")).toEqual(["1", { reused: 2, ran: 2 }]);
  ws.write("../image/include/kit.h", "#error !\n");
  expect(await inNewContainer("third")).toEqual(["", { reused: 3, ran: 3 }]);
});

test("a check with a secret option in its source is not stored, however the option was given", async ({
  ws,
}) => {
  const check = (name) =>
    `check_c_source_compiles("const char *p = \\"\${${name}}\\"; int main(void) { return 0; }" HAVE_${name})\n`;
  const names = ["DB_PASSWORD", "SCRIPT_TOKEN", "PLAIN"];
  ws.write("CMakeLists.txt", `${HEAD}include(CheckCSourceCompiles)\n${names.map(check).join("")}`);
  ws.write("init.cmake", 'set(SCRIPT_TOKEN script-marker-1 CACHE STRING "")\n');
  for (const _ of [1, 2]) {
    ws.remove("build");
    await ws.unstale([
      "cmake",
      "-B",
      "build",
      "-C",
      "init.cmake",
      "-DDB_PASSWORD=option-marker-2",
      "-DPLAIN=text",
    ]);
  }
  expect((await ws.run(["grep", "-r", "-e-marker-", "../home"], { check: false })).stdout).toBe("");
  // The second configure reuses the check of the compiler's ABI, and that of PLAIN.
  expect(await counts(ws)).toEqual({ reused: 2, ran: 6 });
});
