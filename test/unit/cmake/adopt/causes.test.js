import { expect, test } from "vitest";
import { mergeVariables, rankOf, variablesBehind } from "../../../../src/cmake/adopt/causes.js";
import { warningFlags } from "../../../../src/cmake/adopt/warning-flags.js";
import { cacheOf, GIVEN, PACKAGE, SEARCHED } from "../caches.js";
import { trialOf } from "./fake-cmake.js";

const TOOLCHAIN = "CMAKE_TOOLCHAIN_FILE:FILEPATH=/arm.cmake";
const firstEntry = (text) => [...cacheOf(text).values()][0];

// Each row has an entry of the real cache, the cache of a scratch configure, and the rank of the difference.
test.for([
  [TOOLCHAIN, "", "toolchain"],
  [TOOLCHAIN, "CMAKE_TOOLCHAIN_FILE:FILEPATH=/x86.cmake", "inherited"],
  ["CMAKE_C_COMPILER:FILEPATH=/clang", "CMAKE_C_COMPILER:FILEPATH=/cc", "compiler"],
  ["CMAKE_C_COMPILER:FILEPATH=/clang", `CMAKE_C_COMPILER:FILEPATH=/cc\n${TOOLCHAIN}`, "searched"],
  ["CMAKE_C_COMPILER_ARG1:STRING= -m32", "", null],
  ["A:BOOL=ON", "A:BOOL=OFF", "literal"],
  ["A:BOOL=ON", "A:BOOL=OFF", "computed", { entries: { A: [{ how: "declared", computed: true }] } }],
  ["A:BOOL=ON", "A:BOOL=OFF", "computed", { entries: { A: [{ how: "forced", computed: false }] } }],
  ["A:BOOL=ON", "", "absent"],
  ["CMAKE_C_FLAGS:STRING=-O1", "CMAKE_C_FLAGS:STRING=", "literal"],
  ["CMAKE_C_FLAGS:STRING=-O1", `CMAKE_C_FLAGS:STRING=\n${TOOLCHAIN}`, "inherited"],
  ["CMAKE_INSTALL_LIBDIR:PATH=lib64", "CMAKE_INSTALL_LIBDIR:PATH=lib", "inherited"],
  [`${SEARCHED}A:FILEPATH=/not/built/yet`, "A:FILEPATH=/b", "searched"],
  [`${SEARCHED}A:FILEPATH=A-NOTFOUND`, "A:FILEPATH=/b", null],
  [`${SEARCHED}A:FILEPATH=/a`, "", null],
  [`${SEARCHED}A:FILEPATH=/a`, "", "absent", { succeeded: false }],
  [`${PACKAGE}Kit_DIR:PATH=/`, "Kit_DIR:PATH=/b", "searched"],
  [`${PACKAGE}Kit_DIR:PATH=/no/such/folder`, "Kit_DIR:PATH=/b", null],
])("%j beside %j ranks as %s", ([real, scratch, rank, more]) => {
  expect(rankOf(firstEntry(real), trialOf(cacheOf(scratch), more))).toBe(rank);
});

const linkerFlags = (...kinds) => kinds.map((kind) => `CMAKE_${kind}_LINKER_FLAGS:STRING=-s`).join("\n");

// Each row has the real cache, whose first entry differs, and the cache of a scratch configure.
test.for([
  ["CMAKE_C_COMPILER:FILEPATH=/x/clang", "", { CC: "/x/clang" }],
  [
    "CMAKE_CXX_COMPILER:FILEPATH=/x/ccache\nCMAKE_CXX_COMPILER_ARG1:STRING= g++",
    "",
    { CXX: "/x/ccache g++" },
  ],
  ["CMAKE_C_COMPILER:FILEPATH=/x/arm-gcc", TOOLCHAIN, { PATH: "/x" }],
  ["CMAKE_C_COMPILER:STRING=/x/clang", "", null],
  [`${GIVEN}CMAKE_C_COMPILER:FILEPATH=/x/clang`, "", null],
  ["CMAKE_C_FLAGS:STRING=-O1 -mthumb", "CMAKE_C_FLAGS:STRING=-mthumb", { CFLAGS: "-O1" }],
  ["CMAKE_C_FLAGS:STRING=-O1", "CMAKE_C_FLAGS:STRING=-mthumb", null],
  [linkerFlags("EXE", "SHARED", "MODULE"), "", { LDFLAGS: "-s" }],
  [linkerFlags("EXE", "SHARED"), "", null],
  [`${PACKAGE}Kit_DIR:PATH=/sdk/lib/cmake/Kit`, "", { CMAKE_PREFIX_PATH: "/sdk" }],
  [`${PACKAGE}Kit_DIR:PATH=/sdk/lib/x86_64-linux-gnu/cmake/Kit`, "", { CMAKE_PREFIX_PATH: "/sdk" }],
  [`${PACKAGE}Kit_DIR:PATH=/sdk/share/Kit/cmake`, "", { CMAKE_PREFIX_PATH: "/sdk" }],
  [`${GIVEN}Kit_DIR:PATH=/sdk/lib/cmake/Kit`, "", null],
])("%j beside %j comes from the variables %j", ([real, scratch, variables]) => {
  expect(variablesBehind(firstEntry(real), cacheOf(real), trialOf(cacheOf(scratch)), {})).toEqual(variables);
});

test("search paths add up, and the later value of another variable wins", () => {
  const merged = mergeVariables([
    { CC: "gcc", CMAKE_PREFIX_PATH: "/a" },
    { CC: "clang", CMAKE_PREFIX_PATH: "/b" },
  ]);
  expect(merged).toEqual({ CC: "clang", CMAKE_PREFIX_PATH: "/a:/b" });
});

const NO_DEV = "CMAKE_SUPPRESS_DEVELOPER_WARNINGS:INTERNAL=TRUE";
const NO_DEPRECATED = "CMAKE_WARN_DEPRECATED:INTERNAL=FALSE";
const diagnostics = (author, deprecated, uninitialized) =>
  `CMAKE_DIAGNOSTIC_INIT:INTERNAL=CMD_AUTHOR=${author};CMD_DEPRECATED=${deprecated};CMD_UNINITIALIZED=${uninitialized}`;
const PLAIN = diagnostics("WARN", "WARN", "IGNORE");

test.for([
  ["", "", ""],
  ["-Wno-dev", `${NO_DEV}\n${NO_DEPRECATED}`, ""],
  ["-Wno-dev -Wdeprecated", NO_DEV, ""],
  ["-Wno-deprecated", NO_DEPRECATED, ""],
  ["-Werror=deprecated", "CMAKE_ERROR_DEPRECATED:INTERNAL=TRUE", ""],
  ["-Werror=author", diagnostics("SEND_ERROR", "SEND_ERROR", "IGNORE"), PLAIN],
  ["-Wno-author -Wuninitialized", diagnostics("IGNORE", "IGNORE", "WARN"), PLAIN],
])("the warning options %j are read from the cache", ([flags, real, plain]) => {
  const found = warningFlags(cacheOf(real), cacheOf(plain)).map(({ text }) => text);
  expect(found.join(" ")).toBe(flags);
});
