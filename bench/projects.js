// The projects and trees that the benchmarks generate.

import fs from "node:fs";
import path from "node:path";
import { elapsed, median } from "./clock.js";

const HEAD = "cmake_minimum_required(VERSION 3.20)\nproject(bench C)\n";
const FILES_PER_FOLDER = 20;
const FOLDERS_PER_GROUP = 100;

/** One C program, whose GREETING feeds no check and no search, after `checks` compile checks. */
export function cmakeProject(ws, checks = 0) {
  const check = (_, n) => `check_c_source_compiles("int main(void) { return ${n}; }" HAVE_${n})\n`;
  ws.write("main.c", "#include <stdio.h>\nint main(void) { return puts(V) < 0; }\n");
  ws.write(
    "CMakeLists.txt",
    `${HEAD}include(CheckCSourceCompiles)\n${Array.from({ length: checks }, check).join("")}` +
      'add_executable(app main.c)\ntarget_compile_definitions(app PRIVATE V="$ENV{GREETING}")\n',
  );
}

/** Small sources, in libraries of 100, and one program. */
export function objectsProject(ws, count) {
  const libraries = [];
  for (let first = 0; first < count; first += 100) {
    const numbers = Array.from({ length: Math.min(100, count - first) }, (_, index) => first + index);
    for (const n of numbers)
      ws.write(`part${n}.c`, `#include <stdio.h>\nint part${n}(void) { return puts("${n}"); }\n`);
    libraries.push(`add_library(parts${first} STATIC ${numbers.map((n) => `part${n}.c`).join(" ")})\n`);
  }
  ws.write("main.c", "int part0(void);\nint main(void) { return part0() < 0; }\n");
  ws.write(
    "CMakeLists.txt",
    `${HEAD}${libraries.join("")}add_executable(app main.c)\ntarget_link_libraries(app parts0)\n`,
  );
}

/** The user's own tree is only read. Its build directories and unstale's state stay behind. */
export function copyProject(ws, folder) {
  const isLeftOut = (file) =>
    file !== folder &&
    (path.basename(file) === ".unstale" || fs.existsSync(path.join(file, "CMakeCache.txt")));
  fs.cpSync(folder, ws.root, { recursive: true, verbatimSymlinks: true, filter: (file) => !isLeftOut(file) });
}

/** The median time of a configure into a new directory, outside the workspace. */
export async function freshConfigure(ws, runs) {
  const times = [];
  for (let run = 0; run < runs; run++) {
    times.push(await elapsed(() => ws.run(["cmake", "-S", ".", "-B", "../fresh"])));
    ws.remove("../fresh");
  }
  return median(times);
}

/** Small files below src/, and a Makefile beside it whose one rule depends on them all. */
export function makeProject(ws, files) {
  for (let file = 0; file < files; file++) {
    const leaf = Math.floor(file / FILES_PER_FOLDER);
    const group = Math.floor(leaf / FOLDERS_PER_GROUP);
    ws.write(`src/g${group}/d${leaf}/f${file}.c`, `int f${file}(void) { return ${file}; }\n`);
  }
  ws.write("Makefile", "include .unstale/rules.mk\ntags: $(call unstale-tree,src)\n\t@printf x >> $@\n");
  ws.write(".gitignore", "tags\n");
}

/** Leaves the daemon watching the tree, and the rule up to date. */
export async function watchTree(ws) {
  await ws.unstale(["start"]);
  await ws.run(["make"]);
}

export async function commitAll(ws) {
  await ws.run(["git", "init", "-q"]);
  await ws.run(["git", "add", "."]);
  // Housekeeping would go on in the background, beside the measurement and after it.
  const settings = ["gc.auto=0", "maintenance.auto=false", "user.name=bench", "user.email=bench@example.com"];
  await ws.run(["git", ...settings.flatMap((setting) => ["-c", setting]), "commit", "-qm", "all"]);
}

/** A benchmark fails if the work that it timed was done wrong. */
export function verify(holds, what) {
  if (!holds) throw new Error(`it is not true that ${what}`);
}
