// Folds the observer's events into what some processes read, wrote and asked the environment.

import os from "node:os";
import path from "node:path";
import { type Environment, isVariableName } from "../system/environment.js";
import { resolved, statOf } from "../system/files.js";
import { upwards } from "../system/git.js";
import { hideSecrets } from "../system/text/secret.js";
import type { Event, ObservedProcess } from "./event-log.js";
import type { Access, Aspect, Reason } from "./file-record.js";
import { isNoisePath, isNoiseVariable, isSessionVariable } from "./noise.js";
import { DISTRIBUTION_ENTRIES, DistributionSearches, PROVIDERS, ProgramHabits } from "./program-habits.js";
import {
  isOfInterpreter,
  isPython,
  moduleEntries,
  namesInCommand,
  namesInProgram,
  namesInScriptFile,
  type ScriptNames,
  takesEnvironment,
} from "./script-text.js";

export interface VariableRead {
  name: string;
  /** The program that asked, or the path of the script that names it. Null for the text of a command. */
  by: string | null;
  reason: Reason;
}

/** Something that went wrong with the machine, and so says nothing about the work. */
export interface Accident {
  /** Such as "a child of gcc was killed by SIGKILL". */
  text: string;
  /** Whether it is a crash, which the same input may well cause again. */
  isCrash: boolean;
}

export interface ActivityResult {
  accesses: Access[];
  variables: VariableRead[];
  /** Every path that was made, changed or removed. */
  written: string[];
  unobserved: { program: string; reason: Reason }[];
}

const GIT_OBJECT = /\/objects\/(pack\/pack-|[0-9a-f]{2}\/)[0-9a-f]{38,}(\.\w+)?$/;
const FEW_MADE = 8;
const CRASHES = ["SIGSEGV", "SIGABRT", "SIGILL", "SIGFPE", "SIGTRAP", "SIGSYS"];
const ASPECTS: Partial<Record<Event["kind"], Aspect>> = {
  run: "content",
  library: "content",
  read: "content",
  test: "type",
  mode: "mode",
  list: "listing",
};

function nameIn(constants: object, number: number): string {
  return Object.entries(constants).find(([, value]) => value === number)?.[0] ?? `${number}`;
}

export function accidentIn({ kind, number, process }: Event): Accident | null {
  if (kind === "exhausted")
    return { text: `${process.program} got the error ${nameIn(os.constants.errno, number)}`, isCrash: false };
  const signal = kind === "killed" ? nameIn(os.constants.signals, number) : null;
  // A pipeline whose reader stops early ends its writer with SIGPIPE.
  if (signal === null || signal === "SIGPIPE") return null;
  return { text: `a child of ${process.program} was killed by ${signal}`, isCrash: CRASHES.includes(signal) };
}

export class Activity {
  readonly #accesses = new Map<string, Access>();
  readonly #variables = new Map<string, VariableRead>();
  readonly #unobserved = new Map<string, Reason>();
  /** The paths that were looked at, and were not the processes' own at the time -> whether they existed then. */
  readonly #looked = new Map<string, boolean>();
  readonly #written = new Set<string>();
  /** The written paths that owe nothing to what was there before. */
  readonly #made = new Set<string>();
  /** The files of which only `stat` was asked. Their size or time may have stood for their content. */
  readonly #statted = new Map<string, Access>();
  readonly #askedForLinks = new Set<string>();
  readonly #given = new Map<string, Access>();
  readonly #scripts = new Map<string, { process: ObservedProcess; reason: Reason }>();
  readonly #commands: { names: ScriptNames; reason: Reason }[] = [];
  /** The files of the programs that were traced. */
  readonly #traced = new Map<string, Reason>();
  readonly #env: Environment;
  readonly #importFolders = new Map<string, Access>();
  readonly #distributions = new DistributionSearches<Access>();
  readonly #habits = new ProgramHabits();
  readonly #resolved = new Map<string, string | null>();
  readonly #tempFolders: readonly (string | undefined)[];

  constructor(env: Environment) {
    const { TMPDIR, TMP, TEMP } = env;
    this.#env = env;
    this.#tempFolders = [TMPDIR, TMP, TEMP, "/tmp", "/var/tmp"].map(
      (folder) => folder && path.resolve(folder),
    );
  }

  /** The path without `.` and `..`. Only the kernel knows where `..` leads after a link. */
  normalized(spelled: string): string {
    if (!/\/\.{0,2}(\/|$)/.test(spelled)) return spelled;
    const [, climb, rest = ""] = /^(.*\/\.\.)(\/.*|)$/s.exec(spelled) ?? [];
    if (climb === undefined) return path.resolve(spelled);
    if (!this.#resolved.has(climb)) {
      const [real, plain] = [resolved(climb), path.resolve(climb)];
      // The usual spelling stays where it names the same folder, since callers compare paths as text.
      this.#resolved.set(climb, real === null || resolved(plain) === real ? plain : real);
    }
    return path.resolve(`${this.#resolved.get(climb)}${rest}`);
  }

  /** Takes an event of a program that the caller knows nothing more of. */
  add(event: Event, reason: Reason): void {
    const { kind, text, process, timeMs } = event;
    if (kind === "get variable" && !isNoiseVariable(text)) this.addVariable(text, process.program, reason);
    if (!text.startsWith("/") || kind === "get variable") return;
    const [file, found] = [this.normalized(text), event.number === 1];
    if ((kind === "write" || kind === "amend") && found) this.write(file, kind === "write");
    const habit = this.#habits.classify(event, file);
    if (habit === "skip" || isNoisePath(file, process.program)) return;
    const access = (aspect: Aspect): Access => ({
      path: file,
      aspect,
      found,
      timeMs,
      reasons: [reason],
      written: false,
    });
    const isScript = kind === "read" || (kind === "stat" && file.endsWith(".py"));
    if (found && isScript && takesEnvironment(process.program) && !this.#scripts.has(file))
      this.#scripts.set(file, { process, reason });
    const aspect = ASPECTS[kind];
    // Git names an object or a pack by its content, and a pack may have gigabytes.
    if (file.includes("/objects/") && GIT_OBJECT.test(file)) return void this.look(access("type"));
    if (habit === "import") this.#importFolders.set(file, access("listing"));
    else if (habit === "providers")
      this.look({ ...access("listing"), reasons: [{ ...reason, filter: PROVIDERS }] });
    else if (kind === "list" && isPython(process.program) && this.#importFolders.has(file))
      this.#distributions.add(process, file, access("listing"));
    else if (aspect) this.look(access(aspect));
    // Compilers resolve each header's path. That counts for more than its type only if it passes through a link.
    else if (kind === "link") this.#lookAtLink(access("type"));
    else if (kind === "stat" && this.look(access("type")) && found && !this.#statted.has(file))
      this.#statted.set(file, access("content"));
    else if (kind === "given") this.#given.set(file, this.#given.get(file) ?? access("content"));
    else if (kind === "traced" && this.look(access("content"))) this.#traced.set(file, reason);
    else if (kind === "unobserved" && this.look(access("content"))) this.#unobserved.set(file, reason);
  }

  /** Tells whether the path may be an input. What the processes made and then read is none. */
  look(access: Access): boolean {
    const { path: file, aspect } = access;
    const known = this.#accesses.get(aspect + file);
    if (known && aspect === "listing")
      for (const reason of access.reasons) if (!known.reasons.includes(reason)) known.reasons.push(reason);
    if (known) return true;
    if (this.#tempFolders.includes(file)) return false;
    if (!this.#looked.has(file) && (access.found ? this.#isMade(file) : this.#made.has(file))) return false;
    if (!this.#looked.has(file)) this.#looked.set(file, access.found);
    this.#accesses.set(aspect + file, access);
    return true;
  }

  write(file: string, replaces: boolean): void {
    this.#written.add(file);
    if (replaces) this.#made.add(file);
  }

  /** Whether the processes wrote the path, or made a folder above it. */
  isOutput(file: string): boolean {
    return this.#written.has(file) || this.#isMade(file);
  }

  addVariable(name: string, by: string | null, reason: Reason): void {
    const key = `${name} ${by} ${reason.at}`;
    if (isVariableName(name) && !this.#variables.has(key)) this.#variables.set(key, { name, by, reason });
  }

  /** A command line may hold a script, as after `sh -c` or `awk`. A secret in it may hold a dollar sign. */
  addCommandText(text: string, reason: Reason): void {
    if (text !== "") this.#commands.push({ names: namesInCommand(hideSecrets(text)), reason });
  }

  /** Call it once, when the processes have ended. */
  result(): ActivityResult {
    const modules = this.#addNamedVariables();
    const lookFor = (names: string[], listings: Iterable<Access>): void => {
      const filter = { names, subfolders: [] };
      for (const access of listings)
        this.look({ ...access, reasons: access.reasons.map((reason) => ({ ...reason, filter })) });
    };
    const { searched, own } = this.#distributions.result();
    for (const access of own) this.look(access);
    lookFor(DISTRIBUTION_ENTRIES, searched);
    lookFor(moduleEntries(modules), this.#importFolders.values());
    for (const [file, access] of this.#statted)
      if (!this.#written.has(file) && statOf(file)?.isFile()) this.look(access);
    for (const access of this.#given.values()) this.#lookThrough(access);

    const accesses = [...this.#accesses.values()].flatMap((access) => {
      const written = this.isOutput(access.path);
      const isTemporary = written && !this.#looked.get(access.path) && !statOf(access.path);
      return isTemporary ? [] : [{ ...access, written }];
    });
    return {
      accesses,
      variables: [...this.#variables.values()],
      written: [...this.#written],
      unobserved: [...this.#unobserved].map(([program, reason]) => ({ program, reason })),
    };
  }

  /** Adds the variables that scripts, commands and traced programs name. Returns the modules that they import. */
  #addNamedVariables(): Set<string> {
    const texts: { names: ScriptNames; by: string | null; reason: Reason }[] = [];
    for (const command of this.#commands) texts.push({ ...command, by: null });
    for (const [file, { process, reason }] of this.#scripts) {
      const names = namesInScriptFile(file, process.program);
      if (!isOfInterpreter(file, process.executable)) texts.push({ names, by: file, reason });
      // What a standard library expands is its own, as `$VERSION` is in each module of Perl.
      else for (const name of names.asked) if (!isNoiseVariable(name)) this.addVariable(name, file, reason);
    }
    for (const { names, by, reason } of texts) {
      // A script that computes a name may take it from its arguments.
      const computes =
        names.computes ||
        (by === null && texts.some((text) => text.names.computes && text.reason === reason));
      for (const name of [...names.asked, ...names.expanded])
        if (!isSessionVariable(name)) this.addVariable(name, by, reason);
      for (const name of computes ? names.candidates : [])
        if (!isNoiseVariable(name)) this.addVariable(name, by, reason);
    }
    for (const [file, reason] of this.#traced)
      for (const name of namesInProgram(file, this.#env))
        if (!isNoiseVariable(name)) this.addVariable(name, path.basename(file), reason);
    return new Set(texts.flatMap(({ names }) => names.modules));
  }

  /** An unobserved program may have read all that lies at a path. What changed since it began is its output. */
  #lookThrough(access: Access): void {
    const stat = statOf(access.path);
    if (stat && stat.ctimeMs >= access.timeMs && !stat.isDirectory()) this.write(access.path, false);
    else this.look({ ...access, aspect: stat?.isDirectory() ? "tree" : "content" });
  }

  #lookAtLink(access: Access): void {
    const isNew = !this.#askedForLinks.has(access.path);
    this.#askedForLinks.add(access.path);
    if (isNew && this.look(access) && access.found && resolved(access.path) !== access.path)
      this.look({ ...access, aspect: "link" });
  }

  #isMade(file: string): boolean {
    // A compile looks at hundreds of paths, and makes only a few.
    if (this.#made.size > FEW_MADE) return upwards(file).some((above) => this.#made.has(above));
    for (const made of this.#made)
      if (file.startsWith(made) && (file[made.length] ?? "/") === "/") return true;
    return false;
  }
}
