// An observed configure, run as the configure job runs it, for tests of what is learned from it.

import { recordConfigure } from "../../../src/cmake/configure/recorded-disk.ts";
import { runObserved } from "../../../src/cmake/reads/observed-run.ts";
import { DEFAULT_CONFIG } from "../../../src/config/config-types.ts";
import { NO_FILES } from "../../../src/observe/file-record.ts";
import { NOTHING } from "../../../src/record/action-record.ts";
import { isBuiltinVariable } from "../../../src/system/known-variables.ts";
import { NEWEST_CMAKE, OLDEST_CMAKE } from "../../rig.js";

/** A project with no compiler, which configures in a few tens of milliseconds. */
export const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

export const VERSIONS = ["the system's CMake", `CMake ${OLDEST_CMAKE}`, `CMake ${NEWEST_CMAKE}`];

export function useVersion(ws, version) {
  if (version !== VERSIONS[0]) ws.useCMake(version.replace("CMake ", ""));
}

export function ownNames({ variables, toolVariables }) {
  return Object.keys(variables).filter((name) => !isBuiltinVariable(name) && !toolVariables.includes(name));
}

export function dirsOf(ws) {
  return { sourceDir: ws.root, buildDir: ws.path("build") };
}

export async function observed(
  ws,
  { env = {}, args = [], fresh = true, check = true, cmake = "cmake", around = [] } = {},
) {
  if (fresh) ws.remove("build");
  const runner = {
    progress() {},
    async run(command, { filter }) {
      const { stdout, stderr, status } = await ws.run([...around, ...command.argv], {
        env: command.env,
        check,
      });
      return {
        exit: { kind: "exited", code: status },
        output: filter(stdout, "stdout") + filter(stderr, "stderr"),
      };
    },
  };
  const argv = [cmake, "-S", ".", "-B", "build", "-G", ws.generator, ...args];
  const command = { argv, cwd: ws.root, env: { ...ws.env, ...env } };
  const run = await runObserved(command, dirsOf(ws), runner, { onStdout: (text) => text });
  const recorded = async () => {
    const settings = { given: NOTHING, dirs: dirsOf(ws), config: DEFAULT_CONFIG, env: command.env };
    return { ...run, ...(await recordConfigure(settings, run, { atStart: NO_FILES, written: run.written })) };
  };
  return { ...run, env: command.env, status: run.exit.code, recorded };
}
