import { expect } from "vitest";
import { HEAD, NINJA, test } from "../../rig.js";
import { expectLikePlain, MAIN, reconfigure, start } from "./project.js";

function check(name, source, more = "") {
  return `try_compile(${name} SOURCE_FROM_CONTENT a.c [=[${source}\n${MAIN}]=] ${more})\n`;
}

/** Configures again, and expects these answers, from as many new runs. */
async function expectAnswers(ws, answers, options) {
  const { ran } = await reconfigure(ws, options);
  expect(ws.cache()).toMatchObject(answers);
  expect(ran).toBe(Object.keys(answers).length);
}

test.for(["gcc", "clang"])(
  "%s: a check runs again when a header changes, appears or is hidden",
  async (CC, { ws }) => {
    ws.generator = NINJA;
    Object.assign(ws.env, { CC, CFLAGS: `-I${ws.top}/first -I${ws.top}/second` });
    ws.write("../second/outer.h", '#include "sub/inner.h"\n');
    ws.write("../second/sub/inner.h", "");
    ws.write("../second/hidden.h", "");
    ws.write("../first/other.h", "");
    ws.write(
      "CMakeLists.txt",
      HEAD +
        check("NESTED", "#include <outer.h>") +
        check("HIDDEN", "#include <hidden.h>") +
        check("ASKED", "#if !__has_include(<asked.h>)\n#error\n#endif") +
        check("COMPUTED", "#define Q(x) #x\n#define H(x) Q(x.h)\n#include H(computed)"),
    );
    await start(ws);
    expect(ws.cache()).toMatchObject({ NESTED: "TRUE", HIDDEN: "TRUE", ASKED: "FALSE", COMPUTED: "FALSE" });

    ws.write("../second/unrelated.h", "");
    await expectAnswers(ws, {});
    ws.write("../second/sub/inner.h", "#error\n");
    ws.write("../first/hidden.h", "#error\n");
    await expectAnswers(ws, { NESTED: "FALSE", HIDDEN: "FALSE" });
    for (const name of ["asked", "computed"]) ws.write(`../second/${name}.h`, "");
    await expectAnswers(ws, { ASKED: "TRUE", COMPUTED: "TRUE" });
  },
);

test("a check runs again when a library, what it needs, or an imported target changes", async ({ ws }) => {
  ws.generator = NINJA;
  const library = async (name, source, ...more) => {
    ws.write(`../lib/${name}.c`, source);
    await ws.run(["gcc", "-shared", "-fPIC", `${name}.c`, "-o", `lib${name}.so`, ...more], { cwd: "../lib" });
  };
  await library("deep", "void deep(void) {}");
  await library(
    "top",
    "void deep(void); void top(void) { deep(); }",
    "-L.",
    "-ldeep",
    `-Wl,-rpath,${ws.top}/lib`,
  );
  const calling = (name) =>
    check(
      name.toUpperCase(),
      `void ${name}(void); void f(void) { ${name}(); }`,
      `LINK_LIBRARIES -L${ws.top}/lib ${name}`,
    );
  ws.write(
    "CMakeLists.txt",
    `${HEAD}${calling("top")}${calling("late")}
add_library(outer INTERFACE IMPORTED)
add_library(inner INTERFACE IMPORTED)
target_link_libraries(outer INTERFACE inner)
target_compile_definitions(inner INTERFACE SIZE=1)
${check("IMPORTED", "char a[SIZE];", "LINK_LIBRARIES outer")}`,
  );
  await start(ws);
  expect(ws.cache()).toMatchObject({ TOP: "TRUE", LATE: "FALSE", IMPORTED: "TRUE" });
  await expectAnswers(ws, {});

  await library("deep", "void renamed(void) {}");
  await library("late", "void late(void) {}");
  ws.edit("CMakeLists.txt", "SIZE=1", "SIZE=-1");
  await expectAnswers(ws, { TOP: "FALSE", LATE: "TRUE", IMPORTED: "FALSE" });
});

test("what a toolchain file includes, and what the project tells a wrapper, reach the check", async ({
  ws,
}) => {
  ws.generator = NINJA;
  ws.env.CC = ws.script("../cc", 'exec gcc $WRAPPER_FLAGS "$@"');
  ws.write("toolchain.cmake", "include(${CMAKE_CURRENT_LIST_DIR}/board.cmake)\n");
  ws.write("board.cmake", "add_compile_definitions(BOARD=1)\n");
  const sized = (macro) => check(`HAS_${macro}`, `char a[${macro}];`);
  ws.write("CMakeLists.txt", `${HEAD}${sized("BOARD")}set(ENV{WRAPPER_FLAGS} -DTOLD=1)\n${sized("TOLD")}`);
  await start(ws, [`-DCMAKE_TOOLCHAIN_FILE=${ws.path("toolchain.cmake")}`]);
  expect(ws.cache()).toMatchObject({ HAS_BOARD: "TRUE", HAS_TOLD: "TRUE" });
  await expectAnswers(ws, {});

  ws.edit("CMakeLists.txt", "TOLD=1", "TOLD=-1");
  await expectAnswers(ws, { HAS_TOLD: "FALSE" });
  ws.edit("board.cmake", "BOARD=1", "BOARD=-1");
  await reconfigure(ws);
  expect(ws.cache().HAS_BOARD).toBe("FALSE");
});

test("another worktree reuses a check, unless its header or its own path gives another answer", async ({
  ws,
}) => {
  ws.generator = NINJA;
  const included = (name) =>
    check(name, `#include <${name}.h>`, "COMPILE_DEFINITIONS -I${CMAKE_SOURCE_DIR}/include");
  const length = ws.root.length + 1;
  const project =
    HEAD +
    included("SAME") +
    included("OTHER") +
    check(
      "PLACE",
      `char a[sizeof HERE == ${length} ? 1 : -1];`,
      'COMPILE_DEFINITIONS "-DHERE=\\"${CMAKE_SOURCE_DIR}\\""',
    );
  const configure = (other) => {
    ws.write("CMakeLists.txt", project);
    ws.write("include/SAME.h", "");
    ws.write("include/OTHER.h", other);
    return start(ws);
  };
  await configure("");
  expect(ws.cache()).toMatchObject({ SAME: "TRUE", OTHER: "TRUE", PLACE: "TRUE" });
  ws.root = `${ws.top}/second`;
  expect(await configure("#error\n")).toEqual({ reused: 2, ran: 2 });
  expect(ws.cache()).toMatchObject({ SAME: "TRUE", OTHER: "FALSE", PLACE: "FALSE" });
});

test.for(["gcc", "clang"])("a flag of MSVC that %s refuses is checked once", async (compiler, { ws }) => {
  ws.env.CC = compiler;
  ws.write("CMakeLists.txt", `${HEAD}include(CheckCCompilerFlag)\ncheck_c_compiler_flag(/W4 HAS_W4)\n`);
  expect(await expectLikePlain(ws)).toEqual({ reused: 2, ran: 0 });
});

test("a check is recorded with the disk that it saw, whatever the configure does next", async ({ ws }) => {
  ws.generator = NINJA;
  ws.env.CFLAGS = `-I${ws.top}/made`;
  ws.write("../waiting/late.h", "");
  // Renaming a folder leaves no new date on the header in it.
  const move = (from, to) => `file(RENAME ${ws.top}/${from} ${ws.top}/${to})\n`;
  ws.write(
    "CMakeLists.txt",
    HEAD +
      check("BEFORE", "#include <late.h>") +
      move("waiting", "made") +
      check("BETWEEN", "#include <late.h>") +
      move("made", "waiting") +
      check("AFTER", "#include <late.h>"),
  );
  expect(await expectLikePlain(ws)).toMatchObject({ ran: 0 });
  expect(ws.cache()).toMatchObject({ BEFORE: "FALSE", BETWEEN: "TRUE", AFTER: "FALSE" });
});
