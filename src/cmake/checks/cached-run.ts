// One run of CMake with the cache of checks around it.

import path from "node:path";
import type { Config } from "../../config/config-types.js";
import type { UndoSettings } from "../../observe/event-log.js";
import { listFolder, readBytes, readText, remove, statOf, writeIfChanged } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import type { Command } from "../../system/process/run-child.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import { cancellingWhen, type Runner } from "../build-dir/runner.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { type Directories, originOf } from "../reads/file-origin.js";
import { type CMakeRun, type Observing, runObserved } from "../reads/observed-run.js";
import type { CheckReport } from "./check-report.js";
import { CheckServer } from "./check-server.js";
import { Channel, makeChannels } from "./wrapper/channel.js";

/** `refresh` runs every check, and stores the answers. */
export type CheckMode = "reuse" | "refresh" | "off";

export function checkModeOf({ checkCache }: Config, afresh: boolean): CheckMode {
  if (!checkCache) return "off";
  return afresh ? "refresh" : "reuse";
}

export interface CheckedRun extends CMakeRun {
  /** Null if the cache took no part. */
  checks: CheckReport | null;
  /** Whether the project has code that can tell the wrapper from the builtin, so that the run must be repeated. */
  seesWrapper: boolean;
}

/** Code that could tell the wrapper from the builtin: it tests for a wrapper, or names a function's arguments. */
const SEES_WRAPPER = /COMMAND\s+"?_+try_(compile|run)|SOURCE_FROM_VAR\s+\S+\s+"?ARG[CNV]\d*\b/i;
const USES_INJECTION = /\bCMAKE_PROJECT_INCLUDE_BEFORE\b/;

/** The arguments that load the wrapper where no gate does. */
function injection(buildDir: string): string[] {
  for (const { name } of listFolder(integration("gate/checks")))
    writeIfChanged(gateFile(buildDir, "checks", name), readBytes(integration(`gate/checks/${name}`)) ?? "");
  return ["-C", gateFile(buildDir, "checks", "inject.cmake")];
}

interface CachedRunRequest {
  command: Command;
  dirs: Directories;
  mode: CheckMode;
  undo?: UndoSettings | undefined;
}

/** `onStdout` returns what the user should see of CMake's output. `position` says how far the checks have come. */
export async function runOnceWithCheckCache(
  { command, dirs, mode, undo }: CachedRunRequest,
  runner: Runner,
  onStdout: (text: string, position: string | null) => string,
): Promise<CheckedRun> {
  const { sourceDir, buildDir } = dirs;
  const plainRun = async (): Promise<CheckedRun> => ({
    ...(await runObserved(command, dirs, runner, { undo, onStdout: (text) => onStdout(text, null) })),
    checks: null,
    seesWrapper: false,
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
  const serve = async (itsRunner: Runner): Promise<CheckedRun> => {
    let server: CheckServer | undefined;
    let run: CMakeRun | undefined;
    const onStart = (observing: Observing): void => {
      server = new CheckServer(channel, { reuses: mode === "reuse", runner: itsRunner, ...observing });
    };
    try {
      run = await runObserved(wrapped, dirs, itsRunner, {
        undo,
        onStart,
        onStdout: (text) => onStdout(text, server?.position ?? null),
      });
    } finally {
      channel.close();
      await server?.close(run);
      remove(folder);
    }
    return {
      ...run,
      checks: server?.report ?? null,
      seesWrapper: run.exit.kind === "exited" && run.observations.listfiles.some(conflicts),
    };
  };
  return cancellingWhen(() => !channel.isIntact, runner, serve);
}

/** For a new directory. If the project can see the wrapper, it is configured again without the cache of checks. */
export async function runWithCheckCache(
  request: CachedRunRequest,
  runner: Runner,
  onStdout: (text: string, position: string | null) => string,
): Promise<CheckedRun> {
  const run = await runOnceWithCheckCache(request, runner, onStdout);
  if (!run.seesWrapper) return run;
  const { buildDir } = request.dirs;
  for (const detected of [...platformFolders(buildDir), cacheFile(buildDir)]) remove(detected);
  return runOnceWithCheckCache({ ...request, mode: "off" }, runner, onStdout);
}
