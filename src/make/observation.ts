// Sorts the observer's events by target, and turns those of one recipe into the things that it read.

import path from "node:path";
import { Activity } from "../observe/activity.js";
import { type DiskScan, isSystemPath } from "../observe/disk-scan.js";
import type { Event, EventLog } from "../observe/event-log.js";
import { type Access, USED } from "../observe/file-record.js";
import { lookupsIn } from "../observe/path-lookups.js";
import { isListingByMake } from "../observe/program-habits.js";
import type { Environment } from "../system/environment.js";
import { statOf } from "../system/files.js";
import type { Recipe } from "./expansion.js";
import { SharedReads } from "./shared-reads.js";

/** A sub-make copies its whole environment, so the observer cannot see which variables it wants. */
const READ_BY_SUB_MAKE = ["CC", "CXX", "CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS"];

/** What the processes of one recipe have done so far. */
export interface Run {
  activity: Activity;
  /** The accesses that `SharedReads` has given, which `activity` does not hold. */
  shared: Set<Access>;
  /** The programs that make itself started. Make is not observed, so we do not see it search PATH for them. */
  started: Set<string>;
  wrote: Set<string>;
  /** The project's files that it read before it wrote them, if it did. */
  readFirst: Set<string>;
  /** The files whose old content it opened to change, as `>>` does. */
  amendedFirst: Set<string>;
  /** How many commands make has started for it, and the process of the last. */
  commands: number;
  lastPid: number;
  /** How the last command ended. Null until we have seen that, as when it was killed. */
  lastStatus: number | null;
  hasUnobserved: boolean;
  ranMake: boolean;
  startMs: number;
  endMs: number;
}

function followCommands(run: Run, { kind, process, text, number, timeMs }: Event): void {
  run.startMs = Math.min(run.startMs, timeMs);
  run.endMs = timeMs;
  if (kind === "unobserved") run.hasUnobserved = true;
  if (kind === "exit" && process.pid === run.lastPid) run.lastStatus = number;
  if (kind !== "run" || process.parent !== null) return;
  run.started.add(text);
  run.commands++;
  run.lastPid = process.pid;
  run.lastStatus = null;
}

export class Observation {
  readonly #log: EventLog;
  readonly #env: Environment;
  readonly #runs = new Map<number, Run>();
  readonly #shared: SharedReads;
  /** Every path that any recipe has written -> the run that wrote it last. */
  readonly written = new Map<string, Run>();
  /** Those of them that were made anew or removed. */
  readonly replaced = new Set<string>();

  constructor(log: EventLog, env: Environment, root: string) {
    [this.#log, this.#env] = [log, env];
    this.#shared = new SharedReads(root, env);
  }

  get isWhole(): boolean {
    return this.#log.isWhole;
  }

  newLabel(): number {
    return this.#log.newLabel();
  }

  variables(label: string): Record<string, string> {
    return this.#log.variables(label);
  }

  /** Undefined unless a process with that label has started. */
  runOf(label: number): Run | undefined {
    return this.#runs.get(label);
  }

  newRun(): Run {
    return {
      activity: new Activity(this.#env),
      shared: new Set(),
      started: new Set(),
      wrote: new Set(),
      readFirst: new Set(),
      amendedFirst: new Set(),
      commands: 0,
      lastPid: 0,
      lastStatus: null,
      hasUnobserved: false,
      ranMake: false,
      startMs: Infinity,
      endMs: 0,
    };
  }

  read(isOver = false): void {
    for (const event of this.#log.read(isOver)) this.#add(event);
  }

  #add(event: Event): void {
    const { kind, process, text, number } = event;
    let run = this.#runs.get(process.label);
    if (!run) {
      run = this.newRun();
      this.#runs.set(process.label, run);
    }
    followCommands(run, event);
    if (kind === "run" && /^g?make$/.test(process.program)) {
      run.ranMake = true;
      for (const name of READ_BY_SUB_MAKE) run.activity.addVariable(name, process.program, USED);
    }
    if ((kind === "write" || kind === "amend") && number === 1) {
      const file = run.activity.normalized(text);
      if (kind === "amend" && !run.wrote.has(file)) run.amendedFirst.add(file);
      run.wrote.add(file);
      this.written.set(file, run);
      if (kind === "write") this.replaced.add(file);
      this.#shared.exclude(file);
    }
    if (kind === "read" && number === 1 && !isSystemPath(text)) {
      const file = run.activity.normalized(text);
      if (!run.wrote.has(file)) run.readFirst.add(file);
    }
    const shared = this.#shared.accessesOf(event);
    if (shared) for (const access of shared) run.shared.add(access);
    else if (!isListingByMake(event)) run.activity.add(event, USED);
  }
}

export interface Reads {
  accesses: Access[];
  /** Its further accesses, whose objects are those of other recipes too. */
  shared: Access[];
  variables: string[];
  programs: string[];
  /** The files that it read and then changed. */
  rewritten: string[];
}

export interface RunContext {
  observation: Observation;
  folder: string;
  searched: readonly string[];
  scan: DiskScan;
  /** When the recipe ran, as far as its target tells. */
  ranMs: number;
}

/** A static program that make starts without a shell logs nothing. It, and the files that its command names, count. */
export function addUnobserved(
  run: Run,
  { commands }: Recipe,
  { folder, searched, scan, ranMs }: RunContext,
): void {
  for (const [program = "", ...words] of commands.map((command) => command.split(/\s+/))) {
    const places = program.includes("/") ? [folder] : searched;
    const isFile = (file: string): boolean => scan.typeOf(file) === "file";
    const found = places.map((place) => path.resolve(place, program)).find(isFile);
    const hasStarted = [...run.started].some((file) => file === found || /\/\w*sh$/.test(file));
    if (found === undefined || hasStarted || run.started.has(program)) continue;
    run.started.add(found);
    run.hasUnobserved = true;
    for (const file of [found, ...words.map((word) => path.resolve(folder, word)).filter(isFile)]) {
      const access = { path: file, found: true, timeMs: ranMs, reasons: [USED], written: false };
      run.activity.look({ ...access, aspect: "content" });
    }
  }
}

/** Call it once for a run, when the build has ended, and after `addUnobserved`. */
export function readsOf(run: Run, recipe: Recipe, context: RunContext): Reads {
  const { observation, searched, scan } = context;
  run.activity.addCommandText(recipe.commands.join("\n"), "shell", USED);
  const { accesses, variables } = run.activity.result();
  const shared = [...run.shared].filter((access) => !observation.written.has(access.path));
  // A path outside the workspace is shared until a recipe writes it.
  const ofOtherRecipes = [...run.shared].filter(
    ({ path: file }) => observation.written.has(file) && !run.wrote.has(file),
  );
  const onPath = [...run.started].filter((file) => searched.includes(path.dirname(file)));
  const isNamedAlone = (name: string): boolean => recipe.commands.some((text) => text.startsWith(`${name} `));
  const programs = new Set([
    ...onPath.map((file) => path.basename(file)).filter(isNamedAlone),
    ...lookupsIn([...accesses, ...run.shared], searched, scan).flatMap((lookup) =>
      lookup.kind === "name" ? [lookup.name] : [],
    ),
  ]);
  return {
    accesses: [...accesses.filter(({ written }) => !written), ...ofOtherRecipes],
    shared,
    variables: [...new Set(variables.map(({ name }) => name))].sort(),
    programs: [...programs].sort(),
    rewritten: [...run.readFirst].filter((file) => run.wrote.has(file) && statOf(file)?.isFile()),
  };
}
