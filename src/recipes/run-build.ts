// One `unstale make` from start to end: make runs once, and each make of the build asks us for a plan as it starts.

import path from "node:path";
import type { Config } from "../config/config-types.js";
import { track } from "../env/tracked-variables.js";
import type { EventLog } from "../observe/event-log.js";
import type { Environment } from "../system/environment.js";
import { attempt, formatFailure, throwIfBug, toFailure } from "../system/failure.js";
import { isWithinAny } from "../system/files.js";
import type { Build } from "./build.js";
import { saveFastCheck } from "./fast-check.js";
import { finishMake } from "./finish.js";
import { serveHook } from "./hook-server.js";
import { type Ending, runMakeProcess } from "./make-process.js";
import { Observation } from "./observation.js";
import { planMake } from "./plan.js";
import { saveSubMakes, skippedFolders } from "./skipped-makes.js";

/** The log is read while make runs, so that little is left to do when it ends. */
const READ_EVERY_MS = 200;

export interface BuildRequest extends Pick<Build, "workspaceOf" | "say" | "fastCheckKey"> {
  program: string;
  args: readonly string[];
  env: Environment;
  root: string;
  config: Config;
  log: EventLog;
}

async function newBuild({
  env,
  root,
  config,
  log,
  workspaceOf,
  say,
  fastCheckKey,
}: BuildRequest): Promise<Build> {
  const { ignoreVariables, ignoreTargets } = config.make;
  const picomatch = ignoreTargets.length > 0 ? (await import("picomatch")).default : null;
  return {
    observation: new Observation(log, env, root),
    ignoredVariables: ignoreVariables,
    counts: track(["*"], [...ignoreVariables, ...config.env.ignore, "MAKE", "MAKEFILES"]).has,
    ignoresInput: (file) => isWithinAny(config.ignorePaths, file),
    ignoresTarget: picomatch?.(ignoreTargets, { dot: true }) ?? null,
    workspaceOf,
    say,
    makes: [],
    watched: new Map(),
    takesWhatWasBuilt: null,
    fastCheckKey,
  };
}

export async function runBuild(request: BuildRequest): Promise<Ending> {
  const { program, args, env, say } = request;
  const beganMs = Date.now();
  const build = await newBuild(request);
  // A full disk or a read-only tree must not stop a build that make alone would finish.
  const warn = (error: unknown): string => {
    throwIfBug(error);
    say(`warning: this build may be stale: ${formatFailure(toFailure(error))}`);
    return "";
  };
  const server = serveHook((make) => planMake(build, make).catch(warn));
  const reading = setInterval(() => build.observation.read(), READ_EVERY_MS);
  const ending = await runMakeProcess(program, args, { ...env, ...server.variables }).finally(() => {
    clearInterval(reading);
    server.close();
  });
  // A make that is killed leaves half-made targets behind. They stay marked as unfinished.
  if ("signal" in ending && ending.signal === "SIGKILL") return ending;
  build.observation.read(true);
  const succeeded = "status" in ending && ending.status === 0;
  for (const planned of build.makes) await finishMake(build, planned, succeeded).catch(warn);
  if (succeeded)
    attempt(() => {
      build.makes.forEach(saveSubMakes);
      saveFastCheck(build, beganMs);
    });
  const skipped = [...new Set(succeeded ? skippedFolders(build) : [])].map((folder) =>
    path.relative(".", folder),
  );
  if (skipped.length > 0)
    say(
      `no make ran in ${skipped.join(", ")}, so what was built there may be stale; run \`unstale make\` there too`,
    );
  if (!build.observation.isWhole)
    say("warning: the observer's log is incomplete, so some inputs are not followed");
  return ending;
}
