// Small workspaces for the views, and ways to inspect them.

import fs from "node:fs";
import path from "node:path";

export const ESC = "\x1b";

/** It needs no compiler, so that a configure is quick. Tests name its lines. */
export const LISTFILE = `cmake_minimum_required(VERSION 3.20)
project(demo NONE)
option(FAST "Go fast" OFF)
set(FRUIT_NAME "$ENV{FRUIT}" CACHE STRING "The fruit")
set(token "$ENV{API_TOKEN}")
message(STATUS "fruit $ENV{FRUIT}, token \${token}, url $ENV{MIRROR}")
if("$ENV{FRUIT}" STREQUAL "rotten")
  message(FATAL_ERROR "no rotten fruit")
endif()
`;

/** Adopted, with the daemon stopped unless it is asked for. */
export async function adopted(ws, { more = "", args = [], env = {}, daemon = false } = {}) {
  ws.write("CMakeLists.txt", LISTFILE + more);
  await ws.unstale(["start", "--", "-G", ws.generator, ...args], { env });
  if (!daemon) await ws.unstale(["stop"]);
}

/** A task that runs for as long as the file `../hold` exists, and fails if its input says so. */
export function slowTask(ws) {
  const script = "while [ -e ../hold ]; do sleep 0.05; done; echo copied $(cat in); ! grep -q bad in";
  ws.write("unstale.toml", `[task.copy]\nrun = ["sh", "-c", "${script}"]\ninputs = ["in"]\n`);
  ws.write("in", "one");
}

export async function view(ws, ...args) {
  return (await ws.unstale(args)).stdout;
}

/** Starts a shell command on a terminal of that many columns. */
export function onTerminal(ws, command, { columns = 80, env = {}, input = null } = {}) {
  const argv = ["script", "-qec", `stty cols ${columns} rows 24; exec ${command}`, "/dev/null"];
  return ws.spawn(argv, { env: { TERM: "xterm", SHELL: "/bin/sh", ...env }, input });
}

export function widest(text) {
  return Math.max(...text.split(/\r?\n/).map((line) => line.length));
}

/** Every file below the folder, with what changes when it is written or touched. */
export function stamps(folder) {
  const names = fs.readdirSync(folder, { recursive: true }).sort();
  return names.flatMap((name) => {
    const stat = fs.lstatSync(path.join(folder, name), { bigint: true });
    return stat.isDirectory() ? [] : [`${name} ${stat.ino} ${stat.ctimeNs}`];
  });
}
