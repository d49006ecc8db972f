// Sorts the observer's events by target, and turns those of one recipe into the things that it read.

import path from "node:path";
import { type CommandReads, CommandRun } from "../observe/command-run.js";
import type { DiskScan } from "../observe/disk-scan.js";
import type { Event, EventLog } from "../observe/event-log.js";
import { USED } from "../observe/file-record.js";
import { SharedReads } from "../observe/shared-reads.js";
import type { Environment } from "../system/environment.js";
import type { Recipe } from "./expansion.js";

/** What the processes of one recipe have done so far. */
export type Run = CommandRun;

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
    this.#shared = new SharedReads([root], env);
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
    return new CommandRun(this.#env, this.#shared);
  }

  read(isOver = false): void {
    for (const event of this.#log.read(isOver)) this.#add(event);
  }

  #add(event: Event): void {
    const { kind, process } = event;
    let run = this.#runs.get(process.label);
    if (!run) {
      run = this.newRun();
      this.#runs.set(process.label, run);
    }
    const file = run.add(event);
    if (file === null) return;
    this.written.set(file, run);
    if (kind === "write") this.replaced.add(file);
  }
}

export interface Reads extends Pick<CommandReads, "inputs" | "shared" | "rewritten"> {
  variables: string[];
  programs: string[];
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
export function readsOf(run: Run, recipe: Recipe, { searched, scan }: RunContext): Reads {
  run.activity.addCommandText(recipe.commands.join("\n"), USED);
  const { variables, lookups, ...files } = run.result(searched, scan);
  // Make is not observed, so we do not see it search PATH for the programs that it starts itself.
  const onPath = [...run.started].filter((file) => searched.includes(path.dirname(file)));
  const isNamedAlone = (name: string): boolean => recipe.commands.some((text) => text.startsWith(`${name} `));
  const programs = new Set([
    ...onPath.map((file) => path.basename(file)).filter(isNamedAlone),
    ...lookups.flatMap((lookup) => (lookup.kind === "name" ? [lookup.name] : [])),
  ]);
  return {
    ...files,
    variables: [...new Set(variables.map(({ name }) => name))].sort(),
    programs: [...programs].sort(),
  };
}
