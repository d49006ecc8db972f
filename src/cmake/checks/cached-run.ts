// One run of CMake with the cache of checks around it.

import path from "node:path";
import type { Config } from "../../config/config-types.js";
import { listFolder, readBytes, readText, remove, statOf, writeIfChanged } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { type Command, succeeded } from "../../system/process/run-child.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import { cancellingWhen, type Runner } from "../build-dir/runner.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { type Directories, originOf } from "../trace/file-origin.js";
import type { CMakeRun } from "../trace/traced-run.js";
import type { CheckInputs } from "./check-inputs.js";
import { CheckServer } from "./check-server.js";
import type { CheckCounts } from "./check-store.js";
import { Channel, makeChannels } from "./wrapper/channel.js";

/** `refresh` runs every check, and stores the answers. */
export type CheckMode = "reuse" | "refresh" | "off";

export function checkModeOf({ checkCache }: Config, afresh: boolean): CheckMode {
  if (!checkCache) return "off";
  return afresh ? "refresh" : "reuse";
}

export interface CheckReport extends CheckCounts {
  uncached: string[];
  inputs: CheckInputs;
}

export interface CheckedRun extends CMakeRun {
  /** Null if the cache took no part. */
  checks: CheckReport | null;
}

/** Runs CMake. `position` says how far the checks have come. */
export type StartCMake = (
  command: Command,
  runner: Runner,
  position: () => string | null,
) => Promise<CMakeRun>;

/** Code that could tell the wrapper from the builtin: it tests for a wrapper, or names a function's arguments. */
const SEES_WRAPPER = /COMMAND\s+"?_+try_(compile|run)|SOURCE_FROM_VAR\s+\S+\s+"?ARG[CNV]\d*\b/i;
const USES_INJECTION = /\bCMAKE_PROJECT_INCLUDE_BEFORE\b/;

/** The arguments that load the wrapper where no gate does. */
function injection(buildDir: string): string[] {
  for (const { name } of listFolder(integration("gate/checks")))
    writeIfChanged(gateFile(buildDir, "checks", name), readBytes(integration(`gate/checks/${name}`)) ?? "");
  return ["-C", gateFile(buildDir, "checks", "inject.cmake")];
}

export async function runWithCheckCache(
  { command, dirs, mode }: { command: Command; dirs: Directories; mode: CheckMode },
  runner: Runner,
  start: StartCMake,
): Promise<CheckedRun> {
  const { sourceDir, buildDir } = dirs;
  const plainRun = async (): Promise<CheckedRun> => ({
    ...(await start(command, runner, () => null)),
    checks: null,
  });
  const hasGate = statOf(gateFile(buildDir, "workspace")) !== null;
  const conflicts = (file: string): boolean => {
    const text = originOf(file, dirs) === "project" ? (readText(file) ?? "") : "";
    return SEES_WRAPPER.test(text) || (!hasGate && USES_INJECTION.test(text));
  };
  const folder = path.join(buildDir, "CMakeFiles", "unstale-checks");
  const isFresh = platformFolders(buildDir).length === 0;
  // The user who asks to keep the folders of checks needs them to run.
  if (mode === "off" || !isFresh || command.argv.includes("--debug-trycompile")) return plainRun();
  remove(folder);
  if (conflicts(path.join(sourceDir, "CMakeLists.txt")) || !makeChannels([folder])) return plainRun();

  const channel = new Channel(folder);
  const wrapped = {
    ...command,
    argv: [...command.argv, ...(hasGate ? [] : injection(buildDir))],
    env: { ...command.env, UNSTALE_CHANNEL: folder },
  };
  const serve = async (itsRunner: Runner): Promise<{ run: CMakeRun; server: CheckServer }> => {
    const server = new CheckServer(channel, { reuses: mode === "reuse", runner: itsRunner });
    let run: CMakeRun | undefined;
    try {
      run = await start(wrapped, itsRunner, () => server.position);
      return { run, server };
    } finally {
      await server.close(run !== undefined && succeeded(run.exit));
      remove(folder);
    }
  };
  const { run, server } = await cancellingWhen(() => !channel.isIntact, runner, serve);

  const { listfiles, filesWritten } = run.observations;
  if (run.exit.kind === "exited" && listfiles.some(conflicts)) {
    for (const detected of [...platformFolders(buildDir), ...(hasGate ? [] : [cacheFile(buildDir)])])
      remove(detected);
    return plainRun();
  }
  if (!server.wasAsked) return { ...run, checks: null };
  return {
    ...run,
    checks: { ...server.counts, uncached: server.uncached, inputs: server.inputs.result(dirs, filesWritten) },
  };
}
