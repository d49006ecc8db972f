// What one command and all its children did: its inputs, its variables, its searches of PATH and its outputs, and
// whether the observer saw all of it. A check, a recipe and a command of a build are each one such run.

import path from "node:path";
import type { Environment } from "../system/environment.js";
import { statOf } from "../system/files.js";
import { type Accident, Activity, accidentIn, type VariableRead } from "./activity.js";
import { type DiskScan, isSystemPath } from "./disk-scan.js";
import type { Event } from "./event-log.js";
import { type Access, type Reason, USED } from "./file-record.js";
import { lookupsIn, type PathLookup } from "./path-lookups.js";
import { isListingByMake } from "./program-habits.js";
import type { SharedReads } from "./shared-reads.js";

export interface CommandReads {
  /** Each path that it looked at and did not write, found or missing, with the aspect that mattered. */
  inputs: Access[];
  /** Its further inputs, whose objects are those of other commands too. Empty without a `SharedReads`. */
  shared: Access[];
  variables: VariableRead[];
  lookups: PathLookup[];
  /** Every path that it made, changed or removed. */
  written: string[];
  /** The files that it read and then changed. They are not among the inputs. */
  rewritten: string[];
  accident: Accident | null;
  /** Why it may have read more than this, such as "sccache talks to a server". Null if it was seen whole. */
  unseen: string | null;
}

/** The C library reads TZ to format the time, as a compiler does for `__DATE__` and `__TIME__`. */
const OF_THE_CLOCK = "TZ";

/** Why a compile or a link may not be skipped although its inputs have the same content. Null if it may. */
export function whyItMustRun({ unseen, variables }: CommandReads, hasPrinted: boolean): string | null {
  if (hasPrinted) return "it printed something";
  return variables.some(({ name }) => name === OF_THE_CLOCK) ? "it read the clock" : unseen;
}

export class CommandRun {
  readonly #env: Environment;
  #activity: Activity | null = null;
  readonly #table: SharedReads | null;
  readonly #shared = new Set<Access>();
  #accident: Accident | null = null;
  #unseen: string | null = null;

  /** The programs that were started from outside, as by make, and not by a process of the run. */
  readonly started = new Set<string>();
  /** How many times one was started. */
  commands = 0;
  lastPid = 0;
  /** How the last of them ended. Null until we have seen that, as when it was killed. */
  lastStatus: number | null = null;
  readonly wrote = new Set<string>();
  /** The project's files that it read before it wrote them, if it did. */
  readonly readFirst = new Set<string>();
  /** The files whose old content it opened to change, as `>>` does. */
  readonly amendedFirst = new Set<string>();
  /** The programs that could be neither observed nor traced. */
  readonly unobserved = new Set<string>();
  hasPrinted = false;
  ranMake = false;
  startMs = Infinity;
  endMs = 0;

  constructor(env: Environment, table: SharedReads | null = null) {
    [this.#env, this.#table] = [env, table];
  }

  /** Of the events since the last `result`. */
  get activity(): Activity {
    this.#activity ??= new Activity(this.#env);
    return this.#activity;
  }

  get hasUnobserved(): boolean {
    return this.unobserved.size > 0;
  }

  /** Returns the path that the event wrote, if it did. */
  add(event: Event, reason: Reason = USED): string | null {
    const { kind, text, number } = event;
    this.#followProcesses(event);
    const written = (kind === "write" || kind === "amend") && number === 1 && this.activity.normalized(text);
    if (written) {
      if (kind === "amend" && !this.wrote.has(written)) this.amendedFirst.add(written);
      this.wrote.add(written);
      this.#table?.noteWrite(written);
    } else if (kind === "read" && number === 1 && !isSystemPath(text)) {
      const file = this.activity.normalized(text);
      if (!this.wrote.has(file)) this.readFirst.add(file);
    }
    const shared = this.#table?.accessesOf(event);
    if (shared) for (const access of shared) this.#shared.add(access);
    else if (!isListingByMake(event)) this.activity.add(event, reason);
    return written || null;
  }

  /** Call it when the processes have ended. It frees what it returns. `folders` are those of the command's PATH. */
  result(folders: readonly string[], scan: DiskScan): CommandReads {
    const { accesses, variables, written } = this.activity.result();
    const inputs = accesses.filter((access) => !access.written);
    const shared: Access[] = [];
    for (const access of this.#shared) {
      if (this.activity.isOutput(access.path)) continue;
      (this.#table?.isStillShared(access) ? shared : inputs).push(access);
    }
    this.#activity = null;
    this.#shared.clear();
    return {
      inputs,
      shared,
      variables,
      lookups: lookupsIn([...inputs, ...shared], folders, scan),
      written,
      rewritten: [...this.readFirst].filter((file) => this.wrote.has(file) && statOf(file)?.isFile()),
      accident: this.#accident,
      unseen: this.#unseen,
    };
  }

  #followProcesses(event: Event): void {
    const { kind, process, text, number, timeMs } = event;
    this.startMs = Math.min(this.startMs, timeMs);
    this.endMs = timeMs;
    this.#accident ??= accidentIn(event);
    if (kind === "unobserved") {
      this.unobserved.add(text);
      this.#unseen ??= `${path.basename(text)} cannot be observed`;
    }
    // A compile server such as sccache reads the headers in a process that we do not see.
    if (kind === "connect") this.#unseen ??= `${process.program} talks to a server`;
    if (kind === "printed") this.hasPrinted = true;
    if (kind === "exit" && process.pid === this.lastPid) this.lastStatus = number;
    if (kind !== "run") return;
    this.ranMake ||= /^g?make$/.test(process.program);
    if (process.parent !== null) return;
    this.started.add(text);
    this.commands++;
    this.lastPid = process.pid;
    this.lastStatus = null;
  }
}

export interface CommandContext {
  env: Environment;
  /** The folders of the command's PATH. */
  folders: readonly string[];
  /** Only the folders of PATH are looked up in it, so one scan can serve a whole build. */
  scan: DiskScan;
  shared?: SharedReads;
  /** The command as the shell got it. The observer cannot see which variables a shell expands. */
  text?: string;
}

/** Folds a log that holds one command, which has ended. */
export function readCommand(
  log: { read(isOver: boolean): Iterable<Event>; readonly isWhole: boolean },
  { env, folders, scan, shared, text = "" }: CommandContext,
): CommandReads {
  const run = new CommandRun(env, shared);
  for (const event of log.read(true)) run.add(event);
  run.activity.addCommandText(text, USED);
  const reads = run.result(folders, scan);
  if (!log.isWhole) return { ...reads, unseen: "the observer's log was cut short" };
  return run.commands > 0 ? reads : { ...reads, unseen: "the observer did not see the command" };
}
