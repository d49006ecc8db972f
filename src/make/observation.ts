// Sorts the observer's events by target, and turns those of one recipe into the things that it read.

import path from "node:path";
import { type CommandReads, CommandRun, whyItMustRun } from "../observe/command-run.js";
import { DiskScan } from "../observe/disk-scan.js";
import type { Event, EventLog, ObservedProcess } from "../observe/event-log.js";
import { type Access, USED } from "../observe/file-record.js";
import { isListingByMake } from "../observe/program-habits.js";
import { SharedReads } from "../observe/shared-reads.js";
import type { Environment } from "../system/environment.js";
import type { Recipe } from "./expansion/parse.js";

/** With the prefix of a cross compiler, and the suffix of a version. */
const TOOLCHAIN =
  /(^|-)(g?cc|[gc]\+\+|clang(\+\+)?|[gf]\w*(fortran|lang)|tcc|ccache|as|[ny]asm|ld(\.\w+)?|lld|mold|ar|ranlib|strip|objcopy)(-[\d.]+)?$/;
/** What Automake, libtool and Kbuild run beside a compiler. */
const HELPER = /^((ba|da|a)?sh|busybox|rm|mv|mkdir|sed|echo|printf|true|cat|dirname|basename|fixdep)$/;

function isOfToolchain(process: ObservedProcess | null): boolean {
  return process !== null && (TOOLCHAIN.test(process.program) || isOfToolchain(process.parent));
}

/** Reads of one file that are no further apart than this share one object, and so count as of the earlier time. */
const SAME_READ_MS = 2000;

/** A recipe that may run. */
export interface Expected {
  recipe: Pick<Recipe, "commands" | "work">;
  /** The folders of its PATH. */
  searched: readonly string[];
  /** Whether its make has a phony recipe too. Those are not observed. */
  besidePhony: boolean;
}

export interface Reads extends Pick<CommandReads, "inputs" | "shared" | "rewritten"> {
  variables: string[];
  programs: string[];
  /** Whether it is a compile or a link that would do just the same for the same inputs. */
  isRepeatable: boolean;
}

function isSameList<T>(one: readonly T[], other: readonly T[]): boolean {
  return one.length === other.length && one.every((item, index) => item === other[index]);
}

/** A file's content tells its type too. */
function withoutImplied(accesses: readonly Access[]): Access[] {
  const read = new Set(accesses.flatMap(({ aspect, path: file }) => (aspect === "content" ? file : [])));
  return accesses.filter(({ aspect, path: file }) => aspect !== "type" || !read.has(file));
}

function joined(earlier: Reads, later: Reads, { wrote }: CommandRun): Reads {
  return {
    inputs: [...earlier.inputs, ...later.inputs].filter((access) => !wrote.has(access.path)),
    shared: [...new Set([...earlier.shared, ...later.shared])],
    rewritten: later.rewritten,
    variables: [...new Set([...earlier.variables, ...later.variables])].sort(),
    programs: [...new Set([...earlier.programs, ...later.programs])].sort(),
    isRepeatable: false,
  };
}

export class Observation {
  readonly #log: EventLog;
  readonly #env: Environment;
  readonly #expected = new Map<number, Expected>();
  readonly #runs = new Map<number, CommandRun>();
  /** The runs with events that are not in `#reads` yet. */
  readonly #unfolded = new Set<number>();
  readonly #reads = new Map<number, Reads>();
  readonly #shared: SharedReads;
  readonly #ownAccesses = new Map<string, Access>();
  /** Only the folders of PATH are looked up in it. */
  readonly #scan = new DiskScan();
  /** Whether each run has started only the toolchain and its helpers. One that has started neither is not here. */
  readonly #onlyCompiles = new Map<CommandRun, boolean>();
  #latest: Reads | null = null;

  /** Every path that any recipe has written -> the run that wrote it last. */
  readonly written = new Map<string, CommandRun>();
  /** Those of them that were made anew or removed. */
  readonly replaced = new Set<string>();
  /** The listings of folders by the sub-makes of each run. Only a makefile's text tells which names matter in them. */
  readonly listings = new Map<CommandRun, Event[]>();
  /** The labels of the compiles and links whose targets exist. */
  readonly routine = new Set<number>();
  /** How many commands of any other recipe have ended. */
  otherRuns = 0;

  constructor(log: EventLog, env: Environment, root: string) {
    [this.#log, this.#env] = [log, env];
    this.#shared = new SharedReads([root], env);
  }

  get isWhole(): boolean {
    return this.#log.isWhole;
  }

  get hasRuns(): boolean {
    return this.#runs.size > 0;
  }

  newLabel(expected: Expected | null): number {
    const label = this.#log.newLabel();
    if (expected) this.#expected.set(label, expected);
    return label;
  }

  variables(label: string): Record<string, string> {
    return this.#log.variables(label);
  }

  /** Undefined unless a process with that label has started. */
  runOf(label: number): CommandRun | undefined {
    return this.#runs.get(label);
  }

  /** For a recipe that has started, although we may have seen none of its processes. */
  startedRun(label: number): CommandRun {
    const run = this.#runs.get(label) ?? new CommandRun(this.#env, this.#shared);
    this.#runs.set(label, run);
    return run;
  }

  /** The labels of the recipes that have started a make, and whose present command is one of these processes. */
  labelsAround(processes: () => readonly { pid: number }[]): number[] {
    const running = [...this.#unfolded].filter((label) => this.#runs.get(label)?.ranMake);
    const pids = running.length > 0 ? processes().map(({ pid }) => pid) : [];
    return running.filter((label) => pids.includes(this.#runs.get(label)?.lastPid ?? 0));
  }

  read(isOver = false): void {
    for (const event of this.#log.read(isOver)) this.#add(event);
  }

  /** Call it when the build has ended, and after `addUnobserved`. The reads of `others` count as the recipe's own. */
  readsOf(label: number, ...others: number[]): Reads | undefined {
    if (this.#unfolded.has(label) || !this.#reads.has(label) || this.runOf(label)?.hasUnobserved)
      this.#fold(label);
    let reads = this.#reads.get(label);
    for (const other of others) {
      const [run, more] = [this.runOf(other), this.runOf(other) && this.readsOf(other)];
      if (reads && run && more) reads = joined(reads, more, run);
    }
    return reads;
  }

  #add(event: Event): void {
    const { kind, process } = event;
    const { label } = process;
    const run = this.#runs.get(label) ?? this.startedRun(label);
    if (kind === "list" && isListingByMake(event))
      this.listings.set(run, [...(this.listings.get(run) ?? []), event]);
    if (kind === "run" && !HELPER.test(process.program) && this.#onlyCompiles.get(run) !== false)
      this.#onlyCompiles.set(run, isOfToolchain(process));
    this.#unfolded.add(label);
    const file = run.add(event);
    if (file !== null) this.written.set(file, run);
    if (file !== null && kind === "write") this.replaced.add(file);
    if (kind !== "exit" || process.pid !== run.lastPid) return;
    if (!this.routine.has(label)) this.otherRuns++;
    // The events of a recipe take far more memory than its reads, so they are folded as soon as it seems to be over.
    if (run.commands >= (this.#expected.get(label)?.recipe.commands.length ?? Infinity)) this.#fold(label);
  }

  #fold(label: number): void {
    const [run, expected, earlier] = [
      this.startedRun(label),
      this.#expected.get(label),
      this.#reads.get(label),
    ];
    if (!expected) return;
    const { recipe, searched, besidePhony } = expected;
    run.activity.addCommandText(recipe.work.join("\n"), USED);
    const result = run.result(searched, this.#scan);
    // Make is not observed, so we do not see it search PATH for the programs that it starts itself.
    const onPath = [...run.started].filter((file) => searched.includes(path.dirname(file)));
    const isNamedAlone = (name: string): boolean =>
      recipe.commands.some((text) => text.startsWith(`${name} `));
    const programs = new Set([
      ...onPath.map((file) => path.basename(file)).filter(isNamedAlone),
      ...result.lookups.flatMap((lookup) => (lookup.kind === "name" ? [lookup.name] : [])),
    ]);
    // What a phony recipe has written in the tick in which this one began came before it.
    const earliestMs = besidePhony && run.commands > 0 ? run.startMs + 0.01 : 0;
    const reads: Reads = {
      inputs: withoutImplied(result.inputs).map((access) => this.#sharedIfSame(access, earliestMs)),
      shared: result.shared,
      rewritten: result.rewritten,
      variables: [...new Set(result.variables.map(({ name }) => name))].sort(),
      programs: [...programs].sort(),
      isRepeatable:
        this.#onlyCompiles.get(run) === true &&
        !run.hasUnobserved &&
        whyItMustRun(result, run.hasPrinted) === null,
    };
    const latest = this.#latest ?? reads;
    if (isSameList(latest.shared, reads.shared)) reads.shared = latest.shared;
    if (isSameList(latest.variables, reads.variables)) reads.variables = latest.variables;
    this.#latest = reads;
    this.#reads.set(label, earlier ? joined(earlier, reads, run) : reads);
    this.#unfolded.delete(label);
  }

  /** Hundreds of compiles read the same headers of the project, and look for them in the same wrong places. */
  #sharedIfSame(access: Access, earliestMs: number): Access {
    access.timeMs = Math.max(access.timeMs, earliestMs);
    if (access.aspect === "listing" || this.written.has(access.path)) return access;
    const key = access.aspect + access.path;
    const known = this.#ownAccesses.get(key);
    if (known?.found !== access.found || Math.abs(known.timeMs - access.timeMs) > SAME_READ_MS) {
      this.#ownAccesses.set(key, access);
      return access;
    }
    known.timeMs = Math.min(known.timeMs, access.timeMs);
    return known;
  }
}
