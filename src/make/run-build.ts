// One `unstale make` from start to end: make runs once, and each make of the build asks us for a plan as it starts.

import path from "node:path";
import type { Config } from "../config/config-types.js";
import { track } from "../env/tracked-variables.js";
import type { EventLog } from "../observe/event-log.js";
import type { Environment } from "../system/environment.js";
import { attempt, formatFailure, throwIfBug, toFailure } from "../system/failure.js";
import { entryAt, isWithinAny } from "../system/files.js";
import type { Workspace } from "../workspace/paths.js";
import type { Build } from "./build.js";
import { allArguments, hasOption } from "./command-line.js";
import { saveFastCheck } from "./finish/fast-check.js";
import { finishMake } from "./finish/finish.js";
import { hasNoReplacement, outcomesOf } from "./finish/outcome.js";
import { skippedFolders } from "./finish/skipped-makes.js";
import { serveHook } from "./hook-server.js";
import { Journal } from "./journal.js";
import { type Ending, runMakeProcess } from "./make-process.js";
import { Observation } from "./observation.js";
import { planMake } from "./plan/plan.js";
import { readRecord, unseenTarget, writeRecord } from "./record.js";
import { describeFile, ownerOf, placeOf } from "./target-file.js";

/** The log is read while make runs, so that little is left to do when it ends. */
const READ_EVERY_MS = 200;

export interface BuildRequest extends Pick<Build, "workspaceOf" | "say" | "fastCheckKey"> {
  program: string;
  args: readonly string[];
  env: Environment;
  workspace: Workspace;
  config: Config;
  log: EventLog;
}

async function newBuild({
  env,
  workspace,
  config,
  log,
  workspaceOf,
  say,
  fastCheckKey,
}: BuildRequest): Promise<Build> {
  const { ignoreVariables, ignoreTargets } = config.make;
  const picomatch = ignoreTargets.length > 0 ? (await import("picomatch")).default : null;
  return {
    observation: new Observation(log, env, workspace.root),
    journal: new Journal(workspace),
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

/** If this fails, the journal stays for the next build. */
async function finishBuild(build: Build, succeeded: boolean): Promise<void> {
  const started = new Set(build.journal.started().map(({ label }) => label));
  const outcomes = build.makes.map((planned) => outcomesOf(build, planned, started, succeeded));
  const unreplaced = new Set(
    outcomes
      .flat()
      .filter(hasNoReplacement)
      .map(({ place }) => place),
  );
  const restored = build.journal.settle((file) => unreplaced.has(file));
  for (const outcome of outcomes.flat()) outcome.hasComeBack = restored.has(outcome.place);
  for (const [index, planned] of build.makes.entries())
    await finishMake(build, planned, outcomes[index] ?? []);
  build.journal.close(build.say);
}

/** Nobody knows how the recipes of a killed build ended, nor who has written their targets since. */
async function finishKilledBuilds(build: Build, workspace: Workspace): Promise<void> {
  for (const journal of Journal.ofKilledBuilds(workspace)) {
    journal.settle((file) => !entryAt(file));
    const started = journal.started();
    for (const folder of new Set(started.map((each) => each.folder))) {
      const record = readRecord(build.workspaceOf(folder), folder);
      for (const { target } of started.filter((each) => each.folder === folder)) {
        const [file, known] = [path.resolve(folder, target), record.targets.get(target) ?? unseenTarget()];
        const isAsBefore = ownerOf(file, known.file) === "ours";
        const found = isAsBefore ? known.file : describeFile(placeOf(file, known.file), "found");
        record.targets.set(target, { ...known, file: found, byproducts: {}, isUnfinished: true });
      }
      writeRecord(build.workspaceOf(folder), folder, record);
    }
    journal.close(build.say);
  }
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
  if (!hasOption(allArguments(args, env), "nq"))
    await finishKilledBuilds(build, request.workspace).catch(warn);
  const server = serveHook((make) => planMake(build, make).catch(warn));
  const reading = setInterval(() => build.observation.read(), READ_EVERY_MS);
  const ending = await runMakeProcess(program, args, { ...env, ...server.variables }).finally(() => {
    clearInterval(reading);
    server.close();
  });
  // The recipes of a make that was killed may still run, so the next build finishes the journal.
  if ("signal" in ending && ending.signal === "SIGKILL") return ending;
  build.observation.read(true);
  const succeeded = "status" in ending && ending.status === 0;
  await finishBuild(build, succeeded).catch(warn);
  if (succeeded) attempt(() => saveFastCheck(build, beganMs));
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
