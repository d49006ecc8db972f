import fs from "node:fs";
import { describe, expect } from "vitest";
import { MAKE, NEWEST_CMAKE, NINJA, OLDEST_CMAKE, test } from "../../rig.js";

/** Under a minimum of 3.30, FetchContent works without a sub-build. */
const SETUPS = [
  { cmake: OLDEST_CMAKE, minimum: "3.20", generator: MAKE },
  { cmake: null, minimum: "3.20", generator: NINJA },
  { cmake: NEWEST_CMAKE, minimum: "3.20", generator: MAKE },
  { cmake: NEWEST_CMAKE, minimum: "3.30", generator: NINJA },
];

async function commit(ws, value, tag) {
  ws.write("../dep/value", `${value}\n`);
  await ws.git("-C", "../dep", "init", "-q", "-b", "main");
  await ws.git("-C", "../dep", "add", "-A");
  await ws.git("-C", "../dep", "commit", "-qm", value);
  if (tag) await ws.git("-C", "../dep", "tag", tag);
}

/** The archive and its files are dated in the past, as a release is. */
async function pack(ws, value) {
  ws.write("../dep/value", `${value}\n`);
  await ws.run(["tar", "czf", "dep.tar.gz", "--mtime=2020-01-01", "-C", "..", "dep"]);
  await ws.run(["touch", "-d", "2020-01-01", "dep.tar.gz"]);
}

/** Applying this twice fails, since the file then exists. */
function writePatch(ws, text) {
  ws.write("fix.patch", `--- /dev/null\n+++ b/patched\n@@ -0,0 +1 @@\n+${text}\n`);
}

const PATCH = "PATCH_COMMAND git apply ${CMAKE_SOURCE_DIR}/fix.patch";
const ARCHIVE = "URL ${CMAKE_SOURCE_DIR}/dep.tar.gz";
const GIT = "GIT_REPOSITORY ${CMAKE_SOURCE_DIR}/../dep";

function kept(ws, file) {
  const folder = ws.path("build/unstale-kept");
  return fs.existsSync(folder)
    ? fs.readdirSync(folder).map((name) => ws.read(`${folder}/${name}/${file}`))
    : [];
}

describe.for(SETUPS)("CMake $cmake, minimum $minimum, $generator", ({ cmake, minimum, generator }) => {
  const head = `cmake_minimum_required(VERSION ${minimum})\nproject(demo NONE)\nset(mode "$ENV{MODE}")\n`;

  function writeProject(ws, text) {
    if (cmake) ws.useCMake(cmake);
    ws.generator = generator;
    ws.write("CMakeLists.txt", head + text);
    writePatch(ws, "first");
  }

  /** The build copies the dependency's files to build/out, if their dates say that they have changed. */
  function fetchContent(ws, declaration) {
    writeProject(
      ws,
      `include(FetchContent)
FetchContent_Declare(dep ${declaration})
include(FetchContent)
FetchContent_MakeAvailable(dep)
file(GLOB files \${dep_SOURCE_DIR}/[vp]*)
list(REVERSE files)
add_custom_command(OUTPUT out COMMAND cat \${files} > out DEPENDS \${files})
add_custom_target(use ALL DEPENDS out)
`,
    );
  }

  async function built(ws, env) {
    await ws.build([], { env });
    return ws.read("build/out").trim().replace("\n", " ");
  }

  test("an unchanged dependency is not fetched or patched again, from start to detach", async ({ ws }) => {
    await commit(ws, "one");
    fetchContent(ws, `${GIT} GIT_TAG main ${PATCH}`);
    await ws.configure();
    fs.renameSync(ws.path("../dep"), ws.path("../unreachable"));
    expect((await ws.unstale(["start"])).stderr).toBe(
      "unstale: build: adopting, its options are not known yet\n",
    );
    expect(await built(ws, { MODE: "a" })).toBe("one first");
    expect(ws.cache().GIT_EXECUTABLE).toMatch(/git$/);

    fs.renameSync(ws.path("../unreachable"), ws.path("../dep"));
    await commit(ws, "two");
    await ws.configure();
    // Without a sub-build, CMake itself does not follow a branch.
    const updated = minimum === "3.30" ? "one first" : "two first";
    expect(await built(ws, { MODE: "b" })).toBe(updated);
    await ws.unstale(["detach"]);
    expect(await built(ws)).toBe(updated);
  });

  test("a replaced archive and an edited patch reach the build, and the user's edits are kept", async ({
    ws,
  }) => {
    await pack(ws, "one");
    fetchContent(ws, `${ARCHIVE} ${PATCH}`);
    await ws.unstale(["start", "--", "-G", generator]);
    expect(await built(ws)).toBe("one first");
    await pack(ws, "two");
    expect([await built(ws), kept(ws, "value")]).toEqual(["two first", []]);

    await ws.unstale(["stop"]);
    ws.write("build/_deps/dep-src/value", "mine\n");
    expect(await built(ws, { MODE: "a" })).toBe("mine first");
    writePatch(ws, "second");
    expect((await ws.build()).stderr).toContain(`are kept in ${ws.path("build/unstale-kept/dep-1")}`);
    expect([await built(ws), kept(ws, "value")]).toEqual(["two second", ["mine\n"]]);
  });

  test("ExternalProject_Add applies a patch once, and follows its edits", async ({ ws }) => {
    await commit(ws, "one", "v1");
    await pack(ws, "one");
    const project = (name, source) => `ExternalProject_Add(${name} ${source} ${PATCH} CONFIGURE_COMMAND ""
  BUILD_COMMAND cat <SOURCE_DIR>/value <SOURCE_DIR>/patched > \${CMAKE_BINARY_DIR}/${name}.out INSTALL_COMMAND "")\n`;
    writeProject(
      ws,
      `include(ExternalProject)\n${project("cloned", `${GIT} GIT_TAG v1`)}${project("packed", ARCHIVE)}`,
    );
    const results = async (env) => {
      await ws.build([], { env });
      return ["cloned", "packed"].map((name) => ws.read(`build/${name}.out`));
    };
    await ws.configure();
    await ws.build();
    await ws.unstale(["start"]);
    expect(await results({ MODE: "a" })).toEqual(["one\nfirst\n", "one\nfirst\n"]);
    ws.write("build/cloned-prefix/src/cloned/value", "mine\n");
    await pack(ws, "two");
    writePatch(ws, "second");
    await results();
    expect(await results()).toEqual(["one\nsecond\n", "two\nsecond\n"]);
    expect(kept(ws, "value")).toContain("mine\n");
  });

  test("ExternalProject_Add follows an archive that the build packs, in the same build", async ({ ws }) => {
    ws.write("dep/value", "one\n");
    writeProject(
      ws,
      `include(ExternalProject)
add_custom_command(OUTPUT dep.tar DEPENDS dep/value
  COMMAND tar cf dep.tar --mtime=2020-01-01 -C \${CMAKE_SOURCE_DIR} dep)
add_custom_target(pack DEPENDS dep.tar)
ExternalProject_Add(dep DEPENDS pack URL file://\${CMAKE_BINARY_DIR}/dep.tar ${PATCH} CONFIGURE_COMMAND ""
  BUILD_COMMAND cat <SOURCE_DIR>/value <SOURCE_DIR>/patched > \${CMAKE_BINARY_DIR}/out INSTALL_COMMAND "")\n`,
    );
    await ws.configure();
    await ws.build();
    ws.write("build/dep-prefix/src/dep/notes", "mine");
    await ws.unstale(["start"]);
    expect([await built(ws), ws.read("build/dep-prefix/src/dep/notes")]).toEqual(["one first", "mine"]);
    ws.write("dep/value", "two\n");
    expect([await built(ws), kept(ws, "notes")]).toEqual(["two first", ["mine"]]);
    expect((await ws.build()).text).not.toContain("'dep'");
    await ws.unstale(["stop"]);
    ws.write("dep/value", "three\n");
    expect([await built(ws), kept(ws, "notes")]).toEqual(["three first", ["mine"]]);
    await ws.unstale(["detach"]);
    await ws.build(["clean"]);
    expect(await built(ws)).toBe("three first");
  });

  test("adoption needs no network for sources in a folder of the project's choice", async ({ ws }) => {
    await commit(ws, "one", "v1");
    ws.write("my patches/fix.patch", "--- /dev/null\n+++ b/patched\n@@ -0,0 +1 @@\n+first\n");
    writeProject(
      ws,
      `include(FetchContent)
FetchContent_Populate(Dep ${GIT} GIT_TAG v1 SOURCE_DIR third/dep
  PATCH_COMMAND sh -c "git apply '\${CMAKE_SOURCE_DIR}/my patches/fix.patch'")
configure_file(\${dep_SOURCE_DIR}/patched out)\n`,
    );
    await ws.configure();
    fs.renameSync(ws.path("../dep"), ws.path("../unreachable"));
    expect((await ws.unstale(["start"])).stderr).not.toContain("no scratch configure succeeds");
    fs.renameSync(ws.path("../unreachable"), ws.path("../dep"));
    ws.edit("my patches/fix.patch", "first", "second");
    expect(await built(ws)).toBe("second");
  });

  test("edits in external projects outlast a rename of the workspace", async ({ ws }) => {
    await commit(ws, "one", "v1");
    await pack(ws, "one");
    const project = (name, source) =>
      `ExternalProject_Add(${name} ${source} CONFIGURE_COMMAND "" BUILD_COMMAND "" INSTALL_COMMAND "")\n`;
    const projects = project("cloned", `${GIT} GIT_TAG v1`) + project("packed", ARCHIVE);
    writeProject(ws, `include(ExternalProject)\n${projects}`);
    await ws.configure();
    await ws.build();
    for (const name of ["cloned", "packed"]) ws.write(`build/${name}-prefix/src/${name}/value`, name);
    fs.renameSync(ws.root, ws.path("../renamed"));
    ws.root = ws.path("../renamed");
    await ws.unstale(["start", "build"]);
    await ws.build();
    expect(kept(ws, "value")).toEqual(["cloned", "packed"]);
  });

  test("an edit updates a branch as plain CMake does, and needs no network", async ({ ws }) => {
    await commit(ws, "one");
    fetchContent(ws, `${GIT} GIT_TAG origin/main ${PATCH}`);
    await ws.unstale(["start", "--", "-G", generator]);
    await commit(ws, "two");
    expect(await built(ws, { MODE: "a" })).toBe("one first");
    fs.appendFileSync(ws.path("CMakeLists.txt"), "# edited\n");
    // Without a sub-build, CMake itself does not follow a branch.
    const updated = minimum === "3.30" ? "one first" : "two first";
    expect(await built(ws)).toBe(updated);
    ws.remove("../dep");
    fs.appendFileSync(ws.path("CMakeLists.txt"), "# edited\n");
    expect((await ws.build()).text).toContain("unstale: dep keeps its sources");
    expect(await built(ws)).toBe(updated);
  });

  if (cmake !== null) return;

  test("a branch of the user's in a clone is kept, and a mere `git status` is not", async ({ ws }) => {
    await commit(ws, "one", "v1");
    fetchContent(ws, `${GIT} GIT_TAG v1 ${PATCH}`);
    await ws.unstale(["start", "--", "-G", generator]);
    await ws.git("-C", "build/_deps/dep-src", "status");
    writePatch(ws, "second");
    expect([await built(ws), kept(ws, "value")]).toEqual(["one second", []]);

    await ws.git("-C", "build/_deps/dep-src", "worktree", "add", "-b", "fix", ws.path("../fix"));
    await ws.git("-C", "../fix", "commit", "-qm", "mine", "--allow-empty");
    writePatch(ws, "third");
    expect(await built(ws)).toBe("one third");
    expect(await ws.git("-C", "../fix", "log", "-1", "--format=%s")).toBe("mine");
  });

  test("a patch that only a script names is followed, and so is a new one in its folder", async ({ ws }) => {
    await pack(ws, "one");
    fetchContent(ws, `${ARCHIVE} PATCH_COMMAND \${CMAKE_COMMAND} -P \${CMAKE_SOURCE_DIR}/tools/apply.cmake`);
    ws.write("tools/apply.cmake", "execute_process(COMMAND ${CMAKE_CURRENT_LIST_DIR}/apply.sh)\n");
    ws.script(
      "tools/apply.sh",
      `here=$(dirname "$0")
git apply "$here"/../fix.patch
test ! -e "$PWD/CMakeLists.txt"
for file in "$here/patches/"*; do git apply "$file"; done`,
    );
    await ws.unstale(["start", "--", "-G", generator]);
    ws.write("build/_deps/dep-src/notes", "mine");
    fs.appendFileSync(ws.path("CMakeLists.txt"), "# edited\n");
    expect([await built(ws), kept(ws, "notes")]).toEqual(["one first", []]);
    writePatch(ws, "second");
    expect(await built(ws)).toBe("one second");
    ws.write("tools/patches/1.patch", "--- a/value\n+++ b/value\n@@ -1 +1 @@\n-one\n+two\n");
    expect(await built(ws)).toBe("two second");
  });

  test("going back from a declaration that fails needs no network", async ({ ws }) => {
    await commit(ws, "one", "v1");
    fetchContent(ws, `${GIT} GIT_TAG v1 ${PATCH}`);
    await ws.unstale(["start", "--", "-G", generator]);
    await ws.unstale(["stop"]);
    ws.remove("../dep");
    ws.edit("CMakeLists.txt", "GIT_TAG v1", "GIT_TAG v2");
    expect((await ws.build([], { check: false })).text).toContain("Failed to clone");
    ws.edit("CMakeLists.txt", "GIT_TAG v2", "GIT_TAG v1 GIT_PROGRESS ON");
    expect([await built(ws), kept(ws, "value")]).toEqual(["one first", []]);
  });

  test("a new GIT_TAG is checked out in place, beside the user's files", async ({ ws }) => {
    await commit(ws, "one", "v1");
    await commit(ws, "two", "v2");
    fetchContent(ws, `${GIT} GIT_TAG v1`);
    await ws.unstale(["start", "--", "-G", generator]);
    ws.write("build/_deps/dep-src/notes", "mine");
    ws.edit("CMakeLists.txt", "GIT_TAG v1", "GIT_TAG v2");
    expect([await built(ws), ws.read("build/_deps/dep-src/notes")]).toEqual(["two", "mine"]);
  });
});
