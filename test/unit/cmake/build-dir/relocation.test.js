import { expect } from "vitest";
import { blankLedger } from "../../../../src/cmake/build-dir/ledger.js";
import { pathRewriter, relocateBuildDir, sourceOf } from "../../../../src/cmake/build-dir/relocation.js";
import { applyEvents, readLedger } from "../../../../src/cmake/build-dir/store.js";
import { test } from "../../../rig.js";
import { cacheOf, optionsOf } from "../caches.js";

const move = pathRewriter(
  new Map([
    ["/old/app", "/new"],
    ["/old/app/out", "/built"],
  ]),
);

test.for([
  ["/old/app", "/new"],
  ["/old/app/out/gen;/old/app/outer", "/built/gen;/new/outer"],
  ["-I/old/app -isystem/old/app/inc --sysroot=/old/app", "-I/new -isystem/new/inc --sysroot=/new"],
  ["-Wl,-rpath,/old/app:/old/app/lib @/old/app/flags", "-Wl,-rpath,/new:/new/lib @/new/flags"],
  ['file:///old/app/a.tgz "/old/app"', 'file:///new/a.tgz "/new"'],
])("%s is rewritten", ([before, after]) => {
  expect(move(before)).toBe(after);
});

test.for([
  ...["/mnt/backup/old/app/sdk", "-I/mnt/old/app", "/mnt/my-disk/old/app", "../old/app"],
  ...["https://example.com/old/app", "/old/app2", "/old/app.bak", "/old/app~", "/old/app@2", "/old/appé"],
])("%s is kept", (value) => {
  expect(move(value)).toBe(value);
});

test("a neighbour whose name goes on after a space is kept", ({ ws }) => {
  const top = ws.root;
  ws.write("app copy/sdk", "");
  const rewrite = pathRewriter(new Map([[`${top}/app`, "/new"]]));
  expect(rewrite(`${top}/app copy/sdk;${top}/app more`)).toBe(`${top}/app copy/sdk;/new more`);
});

test.for([
  ["it has not moved", "/old/app/build", [], "/old/app"],
  ["it moved with its sources", "new/build", ["new/CMakeLists.txt"], "new"],
  ["it moved alone", "elsewhere/build", [], "/old/app"],
])("the sources of a build directory when %s", ([, folder, files, sources], { ws }) => {
  for (const file of files) ws.write(file, "");
  const cache = cacheOf(
    "CMAKE_CACHEFILE_DIR:INTERNAL=/old/app/build",
    "CMAKE_HOME_DIRECTORY:INTERNAL=/old/app",
  );
  expect(sourceOf(ws.path(folder), cache)).toBe(ws.path(sources));
});

test("a moved workspace keeps its options, and loses the files that name the old place", ({ ws }) => {
  const cacheIn = (root) => `CMAKE_CACHEFILE_DIR:INTERNAL=${root}/build
CMAKE_HOME_DIRECTORY:INTERNAL=${root}/src
UNSTALE_WORKSPACE:INTERNAL=${root}
SDK:PATH=${root}/sdk
OUTSIDE:PATH=/older/sdk
`;
  const lost = [
    "sub/CMakeFiles/lib.dir/a.o",
    "CMakeFiles/app.dir/depend.make",
    ".ninja_deps",
    "_deps/kit-subbuild/CMakeCache.txt",
  ];
  const kept = ["_deps/kit-src/kit.c", "app"];
  for (const file of [...lost, ...kept]) ws.write(`build/${file}`, "");
  ws.write("build/CMakeFiles/TargetDirectories.txt", "/old/build/sub/CMakeFiles/lib.dir\n");
  ws.write("src/CMakeLists.txt", "");
  ws.write("build/CMakeCache.txt", cacheIn("/old"));
  const folder = ws.path("build");
  applyEvents({
    ...blankLedger(folder, "/old/src"),
    userOptions: optionsOf("-DSDK=/old/sdk -C/old/src/first.cmake"),
  });

  relocateBuildDir(folder);
  expect(ws.read("build/CMakeCache.txt")).toBe(cacheIn(ws.root));
  expect([...lost, ...kept].filter((file) => ws.read(`build/${file}`) !== null)).toEqual(kept);
  expect(readLedger(folder)).toMatchObject({
    sourceDir: ws.path("src"),
    userOptions: optionsOf(`-DSDK=${ws.root}/sdk -C${ws.root}/src/first.cmake`),
    freshConfigureReason: "it was copied or moved",
  });
});
