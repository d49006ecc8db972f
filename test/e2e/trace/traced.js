// A traced configure, run as the configure job runs it, for tests of what is learned from it.

import { isBuiltinVariable } from "../../../src/cmake/reads/known-variables.ts";
import { runTraced } from "../../../src/cmake/reads/observed-run.ts";
import { NEWEST_CMAKE, OLDEST_CMAKE } from "../../rig.js";

/** A project with no compiler, which configures in a few tens of milliseconds. */
export const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

export const VERSIONS = ["the system's CMake", `CMake ${OLDEST_CMAKE}`, `CMake ${NEWEST_CMAKE}`];

export function useVersion(ws, version) {
  if (version !== VERSIONS[0]) ws.useCMake(version.replace("CMake ", ""));
}

export function ownNames({ variables }) {
  return Object.keys(variables).filter((name) => !isBuiltinVariable(name));
}

export function dirsOf(ws) {
  return { sourceDir: ws.root, buildDir: ws.path("build"), workingDir: ws.root };
}

export async function traced(ws, { env = {}, args = [], fresh = true, check = true, cmake = "cmake" } = {}) {
  if (fresh) ws.remove("build");
  const startedAt = Date.now();
  const runner = {
    progress() {},
    async run(command, { filter }) {
      const { stdout, stderr, status } = await ws.run(command.argv, { env: command.env, check });
      return {
        exit: { kind: "exited", code: status },
        output: filter(stdout, "stdout") + filter(stderr, "stderr"),
      };
    },
  };
  const argv = [cmake, "-S", ".", "-B", "build", "-G", ws.generator, ...args];
  const command = { argv, cwd: ws.root, env: { ...ws.env, ...env } };
  const { observations, output, exit } = await runTraced(command, dirsOf(ws), runner, (text) => text);
  return { ...dirsOf(ws), observations, env: command.env, startedAt, output, status: exit.code };
}
