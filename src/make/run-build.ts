// One `unstale make` from start to end: make runs once, and each make of the build asks us for a plan as it starts.

import fs from "node:fs";
import path from "node:path";
import type { Config } from "../config/config-types.js";
import { track } from "../env/tracked-variables.js";
import type { EventLog } from "../observe/event-log.js";
import { attempt, formatFailure, throwIfBug, toFailure } from "../system/failure.js";
import { entryAt, isWithinAny } from "../system/files.js";
import { integration } from "../system/install-paths.js";
import { ancestry } from "../system/process/processes.js";
import { noteOwner } from "../system/temp-folder.js";
import { encodeBytes } from "../system/text/non-utf8.js";
import { stateFile, type Workspace } from "../workspace/paths.js";
import type { Answer, Build } from "./build.js";
import { assignedName, hasOption, type Invocation, invocationOf } from "./command-line.js";
import { canExpand } from "./expansion/expand.js";
import { removeFastCheck, saveFastCheck } from "./finish/fast-check.js";
import { finishBuild } from "./finish/finish.js";
import { skippedFolders } from "./finish/skipped-makes.js";
import { Journal } from "./journal.js";
import { Observation } from "./observation.js";
import { planMake } from "./plan/plan.js";
import { Records } from "./records/records.js";
import { forwardingKey, UNSEEN } from "./records/target-record.js";
import { type Launcher, serveMakes } from "./server.js";
import { describeFile, ownerOf, placeOf } from "./target-file.js";
import { keptVariables, withVariables } from "./variables.js";

/** The log is read while make runs, so that little is left to do when it ends. */
const READ_EVERY_MS = 200;
/**
 * Make sets these, and fakeroot and Bear give theirs a new value in each run. An object that was built under fakeroot
 * is still remade once outside it.
 */
const NEVER_COMPARED = ["MAKE", "MAKEFILES", "LD_PRELOAD", "FAKEROOT*", "FAKED_MODE", "INTERCEPT_*"];
const SIGKILL = 9;

export interface BuildRequest {
  launcher: Launcher;
  make: Invocation;
  workspace: Workspace;
  config: Config;
  log: EventLog;
  isResident: boolean;
}

async function newBuild({
  launcher,
  make,
  workspace,
  config,
  log,
  isResident,
}: BuildRequest): Promise<Build> {
  const { ignoreVariables, ignoreTargets } = config.make;
  const picomatch = ignoreTargets.length > 0 ? (await import("picomatch")).default : null;
  const said = new Set<string>();
  return {
    workspace,
    outermost: make,
    startMs: Date.now(),
    observation: new Observation(log, make.env, workspace.root),
    journal: new Journal(workspace),
    records: new Records(workspace),
    folder: pathThroughProc(log.folder),
    isResident,
    // In a started workspace, a make with nothing to do leaves a fast check.
    keepsExpansions: isResident || entryAt(stateFile(workspace, "rules.mk")) !== null,
    skipsUnchanged: config.skipUnchanged,
    ignoredVariables: ignoreVariables,
    counts: track(["*"], [...ignoreVariables, ...config.env.ignore, ...NEVER_COMPARED]).has,
    ignoresInput: (file) => isWithinAny(config.ignorePaths, file),
    ignoresTarget: picomatch?.(ignoreTargets, { dot: true }) ?? null,
    // A make that restarts is planned twice.
    say: (message) => {
      if (!said.has(message)) launcher.say(message);
      said.add(message);
    },
    print: (text) => launcher.print(text),
    makes: [],
    watched: new Map(),
    onReaching: new Map(),
    followed: new Set(),
    usesResults: null,
  };
}

/** By folder. They stay open, so that no number comes to mean another folder while an orphaned make still uses it. */
const descriptors = new Map<string, number>();

/** Such a path holds no space, which MAKEFILES could not take, and it vanishes when this process ends. */
function pathThroughProc(folder: string): string {
  const parent = `${path.dirname(folder)}\0${entryAt(path.dirname(folder))?.ino}`;
  const descriptor = descriptors.get(parent) ?? fs.openSync(path.dirname(folder), "r");
  descriptors.set(parent, descriptor);
  return `/proc/${process.pid}/fd/${descriptor}/${path.basename(folder)}`;
}

/** Nobody knows how the recipes of a killed build ended, nor who has written their targets since. */
function finishKilledBuilds({ workspace, records, say }: Build): void {
  for (const journal of Journal.ofKilledBuilds(workspace)) {
    journal.settle((file) => !entryAt(file));
    for (const { folder, target } of journal.started()) {
      const file = path.resolve(folder, target);
      const key = records.get(forwardingKey(file, folder)) ? forwardingKey(file, folder) : file;
      const known = records.get(key) ?? UNSEEN;
      const isAsBefore = ownerOf(file, known.file) === "ours";
      const found = isAsBefore ? known.file : describeFile(placeOf(file, known.file), "found");
      records.set(key, { ...known, file: found, byproducts: {}, isUnfinished: true });
    }
    records.save();
    journal.close(say);
  }
}

/** Answers with the name of the plan, or with nothing for a make that is left alone. */
async function planFor(build: Build, asker: number): Promise<Answer> {
  // Under Bear, a wrapper stands between each program and its parent. GCC runs a make of its own to spread out LTO.
  const [parent, above] = ancestry(asker)
    .slice(1)
    .filter(({ name }) => name !== "wrapper" && name !== "sh");
  const make = parent && above?.name !== "lto-wrapper" ? invocationOf(parent.pid) : null;
  const text = parent && make ? await planMake(build, parent.pid, make) : "";
  if (text === "") return {};
  const file = path.join(build.folder, `plan-${asker}`);
  fs.writeFileSync(file, encodeBytes(text));
  return { text: file };
}

async function finish(build: Build, launcher: Launcher, status: number): Promise<void> {
  build.observation.read(true);
  await finishBuild(build, status === 0);
  if (status === 0) attempt(() => saveFastCheck(build, launcher.key));
  const skipped = (status === 0 ? skippedFolders(build) : []).map((folder) =>
    path.relative(launcher.cwd, folder),
  );
  if (skipped.length > 0)
    build.say(
      `no make ran in ${skipped.join(", ")}, so what was built there may be stale; run \`unstale make\` there too`,
    );
  if (!build.observation.isWhole)
    build.say("warning: the observer's log is incomplete, so some inputs are not followed");
}

export async function runBuild(request: BuildRequest): Promise<void> {
  const { launcher, make } = request;
  noteOwner(request.log.folder);
  const build = await newBuild(request);
  // A full disk or a read-only tree must not stop a build that make alone would finish.
  const orWarn = async <T>(work: () => T | Promise<T>): Promise<T | null> => {
    try {
      return await work();
    } catch (error) {
      throwIfBug(error);
      build.say(`warning: this build may be stale: ${formatFailure(toFailure(error))}`);
      return null;
    }
  };
  if (!hasOption(make.args, "nq")) {
    attempt(() => removeFastCheck(build));
    await orWarn(() => finishKilledBuilds(build));
  }
  const kept = (canExpand(make) && (await orWarn(() => keptVariables(build)))) || {
    assignments: [],
    env: {},
  };
  const names = [...new Set([...kept.assignments.map(assignedName), ...Object.keys(kept.env)])];
  if (names.length > 0) build.say(`taking ${names.join(", ")} from the last build`);
  build.outermost = withVariables(make, kept);

  fs.symlinkSync(integration("recipes/hook.mk"), path.join(build.folder, "hook.mk"));
  fs.symlinkSync(`/proc/${launcher.pid}/exe`, path.join(build.folder, "launcher"));
  fs.symlinkSync(build.journal.startedFile, path.join(build.folder, "started"));
  const stopServing = serveMakes(build.folder, async (question, asker, label) => {
    const answer = () => (question === "plan" ? planFor(build, asker) : build.onReaching.get(label)?.());
    return (await orWarn(answer)) ?? {};
  });
  const reading = setInterval(() => build.observation.read(), READ_EVERY_MS);
  const hook = {
    MAKEFILES: `${build.folder}/hook.mk ${make.env.MAKEFILES ?? ""}`.trim(),
    UNSTALE_MAKE: build.folder,
  };
  const status = await launcher.runMake(kept.assignments, { ...kept.env, ...hook });
  clearInterval(reading);
  stopServing();
  // The recipes of a make that was killed may still run, so the next build finishes the journal.
  if (status !== null && status !== SIGKILL) await orWarn(() => finish(build, launcher, status));
  build.journal.abandon();
}
