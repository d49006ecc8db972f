// `unstale vendor`, and what only the vendored CMake files do. The other files here test the functions both ways.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { expect } from "vitest";
import xxhash from "xxhash-wasm";
import { HEAD, NEWEST_CMAKE, NINJA, OLDEST_CMAKE, test } from "../../rig.js";
import { linkEachToAll } from "../../samples.js";
import { BARE, EMPTY_MAIN, FIND, vendoredModule, writeAll } from "./project.js";

const PROJECT = {
  "CMakeLists.txt": `${HEAD}find_package(Unstale REQUIRED PATHS cmake/unstale)
add_executable(app main.c)
unstale_embed_hash(app OF data ALGORITHM xxh64)
unstale_version(app)
unstale_build_number(app TEMPLATE number.c.in)
unstale_mirror(app FROM assets TO assets)
unstale_task(copy COMMAND \${CMAKE_COMMAND} -E copy data copied INPUTS data OUTPUTS \${CMAKE_SOURCE_DIR}/copied BEFORE app)`,
  "main.c": '#include <stdio.h>\nextern int number;\nint main(void) { printf("%d", number); }\n',
  "number.c.in": "int number = @BUILD_NUMBER@;\n",
  "assets/a": "1",
  ".gitignore": "*.log\n",
  data: "x".repeat(77),
};

test("the files are renewed by the same command, which replaces only its own", async ({ ws }) => {
  ws.write("CMakeLists.txt", BARE);
  const vendor = () => ws.unstale(["vendor", "my cmake"], { check: false });
  const doctor = async () => (await ws.unstale(["doctor"], { check: false })).stdout;
  expect((await vendor()).stdout).toContain('PATHS "my cmake"');
  expect((await vendor()).stdout).toContain("up to date");

  const file = "my cmake/UnstaleConfig.cmake";
  const current = ws.read(file);
  ws.write(file, current.replace(/version \S+/, "version 0.0.9."));
  expect(await doctor()).toMatch(/^note +vendored .* 0\.0\.9.*\n.*unstale vendor 'my cmake'/m);
  const patched = ws.read(file);
  const [, kept] = /is kept .* as (.*)/.exec((await vendor()).stderr);
  expect([ws.read(file), ws.read(kept)]).toEqual([current, patched]);

  for (const [text, cause] of [
    [current.replace(/version \S+/, "version 99.0.0."), "upgrade unstale"],
    ["# the project's own\n", "was not written by unstale vendor"],
  ]) {
    ws.write(file, text);
    expect(await vendor()).toMatchObject({ status: 2, stderr: expect.stringContaining(cause) });
    expect(ws.read(file)).toBe(text);
  }
});

test.for(["a$b#c d", "=x", "CONFIG"])("the printed lines load the files from %s", async (folder, { ws }) => {
  const [, findPackage, include] = (await ws.unstale(["vendor", folder])).stdout.split("\n");
  ws.write("CMakeLists.txt", BARE.replace(FIND, `${findPackage}\nunstale_task(t COMMAND touch ran)\n`));
  await ws.configure();
  await ws.build();
  ws.write("Makefile", `${include}\nout: $(call unstale-env,V)\n\ttouch out\n`);
  await ws.run(["make"]);
  expect([ws.read("ran"), ws.read("out")]).toEqual(["", ""]);
});

test("a name that no quoting can save is refused, and nothing is written", async ({ ws }) => {
  for (const folder of ["a;b", "a[1]", "$(x)", "~", "a\nb"]) {
    const { status, stderr } = await ws.unstale(["vendor", folder], { check: false });
    expect([status, stderr]).toEqual([2, expect.stringContaining("would misread")]);
  }
  expect(fs.readdirSync(ws.root)).toEqual([]);
});

test("a mirror of folders that link to each other is refused", async ({ ws }) => {
  ws.write("CMakeLists.txt", `${BARE}add_custom_target(app ALL)\nunstale_mirror(app FROM tree TO copy)`);
  linkEachToAll(ws.path("tree"), 12);
  await ws.configure([vendoredModule(ws)]);
  await expect(ws.build()).rejects.toThrow("behind chains of symbolic links");
});

test("CMake 3.20 writes the same files without unstale, and `start` takes the build over", async ({ ws }) => {
  ws.useCMake(OLDEST_CMAKE);
  ws.generator = NINJA;
  writeAll(ws, PROJECT);
  await ws.unstale(["vendor", "cmake/unstale"]);
  await ws.git("init", "-q");
  await ws.git("add", ".");
  await ws.git("commit", "-qm", "one");
  await ws.git("tag", 'v"1"/é');
  await ws.configure();
  await ws.build();
  expect(ws.read("build/build.ninja")).not.toContain("/bin/sh");
  const version = () => ws.read("build/unstale-rules/version.app/version.c");
  const generated = () => [
    ws.read("build/unstale-rules/hash.app-get_data_hash/any/hash.c"),
    version().replace(/"[0-9a-f]{16}"/, "the source hash"),
  ];
  const [first, withoutUnstale] = [version(), generated()];

  ws.write("ignored.log", "");
  await ws.build();
  expect([await ws.output(), version()]).toEqual(["1", first]);
  ws.write("new; [file", "");
  await ws.build();
  expect([await ws.output(), version() === first]).toEqual(["2", false]);

  await ws.unstale(["start"]);
  await ws.build();
  expect(ws.read("build/build.ninja")).not.toContain("UnstaleStep.cmake");
  expect([await ws.output(), generated()]).toEqual(["3", withoutUnstale]);
});

test.for([OLDEST_CMAKE, NEWEST_CMAKE])("XXH64 in CMake %s agrees with unstale's", async (cmake, { ws }) => {
  ws.useCMake(cmake);
  const sizes = [0, 1, 4, 8, 31, 32, 47, 9001];
  const calls = sizes.map((size) => `unstale_embed_hash(app OF f${size} ALGORITHM xxh64)`);
  writeAll(ws, {
    "CMakeLists.txt": `${HEAD}find_package(Unstale REQUIRED)\nadd_executable(app main.c)\n${calls.join("\n")}`,
    "main.c": EMPTY_MAIN,
    ...Object.fromEntries(sizes.map((size) => [`f${size}`, randomBytes(size)])),
  });
  ws.generator = NINJA;
  await ws.configure([vendoredModule(ws)]);
  await ws.build(sizes.map((size) => `unstale-hash-app-get_f${size}_hash`));
  for (const size of sizes) {
    const digest = (await xxhash()).h64Raw(fs.readFileSync(ws.path(`f${size}`)));
    expect(ws.read(`build/unstale-rules/hash.app-get_f${size}_hash/any/hash.c`)).toContain(
      `"${digest.toString(16).padStart(16, "0")}"`,
    );
  }
});

test("a vendored mirror copies odd entries, and removes only its own copies", async ({ ws }) => {
  const names = ["a;b", "[c]/d[", "new\nline", ".hidden", "swap"];
  writeAll(ws, {
    "CMakeLists.txt": `${BARE}add_custom_target(app ALL)\nunstale_mirror(app FROM assets TO out)`,
    "build/out/theirs": "",
    ...Object.fromEntries(names.map((name) => [`assets/${name}`, name])),
  });
  fs.symlinkSync("nowhere", ws.path("assets/broken"));
  fs.symlinkSync(".", ws.path("assets/loop"));
  await ws.configure([vendoredModule(ws)]);
  await ws.build();
  expect(names.map((name) => ws.read(`build/out/${name}`))).toEqual(names);
  expect(fs.readlinkSync(ws.path("build/out/broken"))).toBe("nowhere");

  const copied = ws.mtime("build/out/a;b");
  fs.chmodSync(ws.path("assets/a;b"), 0o750);
  for (const name of ["[c]", "new\nline", "swap", "broken"]) ws.remove(`assets/${name}`);
  ws.write("assets/swap/file", "");
  await ws.build();
  expect(fs.readdirSync(ws.path("build/out")).sort()).toEqual([".hidden", "a;b", "swap", "theirs"]);
  expect([ws.mtime("build/out/a;b"), fs.statSync(ws.path("build/out/a;b")).mode & 0o777]).toEqual([
    copied,
    0o750,
  ]);
});

test("a vendored task sees its output's old date, and leaves nothing behind when it fails", async ({
  ws,
}) => {
  writeAll(ws, {
    "CMakeLists.txt": `${BARE}unstale_task(t COMMAND cp -u in gen/out OUTPUTS \${CMAKE_SOURCE_DIR}/gen/out)`,
    "gen/out": "old",
    in: "new",
  });
  fs.utimesSync(ws.path("gen/out"), 1, 1);
  await ws.configure([vendoredModule(ws)]);
  await ws.build();
  const written = ws.mtime("gen/out");
  await ws.build();
  expect([ws.read("gen/out"), ws.mtime("gen/out")]).toEqual(["new", written]);
  ws.remove("in");
  await expect(ws.build()).rejects.toThrow("task t: cp failed");
  expect(fs.readdirSync(ws.path("gen"))).toEqual(["out"]);
});
