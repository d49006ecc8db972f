// A small C project whose compiler counts its work, and helpers for the tests of a build's commands.

import fs from "node:fs";
import { HEAD, MAKE, NINJA, PRINT_V } from "../../rig.js";

export const GENERATORS = [MAKE, NINJA];
export const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";
export const APP = `${HEAD}add_executable(app main.c)\n`;

/** main.c prints the V of v.h. `before` is shell code that the compiler's wrapper runs first. */
export function countedProject(ws, listfile = APP, before = "") {
  ws.env.CC = ws.script(
    "../cc",
    `case "$*" in
  *cmTC*|*CompilerId*) ;;
  *" -c "*) printf c >>${ws.top}/work; ${before || ":"} ;;
  *" -o "*) printf l >>${ws.top}/work ;;
esac
exec gcc "$@"`,
  );
  ws.write("v.h", '#define V "old"\n');
  ws.write("main.c", `#include "v.h"\n${PRINT_V}`);
  ws.write("CMakeLists.txt", listfile);
}

/** Runs a build, and returns a "c" for each compile and an "l" for each link, and what the build printed. */
export async function workOf(ws, args = [], options = {}) {
  ws.write("../work", "");
  const { text } = await ws.build(args, options);
  return { work: [...ws.read("../work")].sort().join(""), text };
}

/** Starts the daemon and builds. Then it waits for the logs to be read, after which a file may change without a doubt. */
export async function started(ws, generator, options = []) {
  ws.generator = generator;
  await ws.unstale(["start", "--", "-G", generator, ...options]);
  await ws.build();
  await recorded(ws);
}

export function recorded(ws) {
  const isEmpty = () => fs.readdirSync(ws.path("build/.unstale-gate/logs")).length === 0;
  return ws.until(isEmpty, "the daemon has read the logs");
}

/** Writes a file as an installer or an archive does. */
export function writeOld(ws, file, text) {
  ws.write(file, text);
  fs.utimesSync(ws.path(file), 1e9, 1e9);
}
