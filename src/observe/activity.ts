// Folds the observer's events into what some processes read, wrote and asked the environment.

import os from "node:os";
import path from "node:path";
import { type Environment, isVariableName } from "../system/environment.js";
import { resolved, statOf } from "../system/files.js";
import { upwards } from "../system/git.js";
import type { Event } from "./event-log.js";
import type { Access, Aspect, Reason } from "./file-record.js";
import { isNoisePath, isNoiseVariable, isSessionVariable } from "./noise.js";
import { DISTRIBUTION_ENTRIES, DistributionSearches, ProgramHabits } from "./program-habits.js";
import {
  type Language,
  languageRunBy,
  moduleEntries,
  namesInScript,
  namesInScriptFile,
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
  readonly #scripts = new Map<string, { language: Language; reason: Reason }>();
  readonly #modules = new Set<string>();
  readonly #importFolders = new Map<string, Access>();
  readonly #distributions = new DistributionSearches<Access>();
  readonly #habits = new ProgramHabits();
  readonly #resolved = new Map<string, string | null>();
  readonly #tempFolders: readonly (string | undefined)[];

  constructor({ TMPDIR, TMP, TEMP }: Environment) {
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
    const language = languageRunBy(process.program);
    const isScript = kind === "read" || (kind === "stat" && file.endsWith(".py"));
    if (language && found && isScript)
      this.#scripts.set(file, this.#scripts.get(file) ?? { language, reason });
    const aspect = ASPECTS[kind];
    if (habit === "import") this.#importFolders.set(file, access("listing"));
    else if (kind === "list" && language === "python" && this.#importFolders.has(file))
      this.#distributions.add(process, file, access("listing"));
    else if (aspect) this.look(access(aspect));
    // Compilers resolve each header's path. That counts for more than its type only if it passes through a link.
    else if (kind === "link") this.#lookAtLink(access("type"));
    else if (kind === "stat" && this.look(access("type")) && found && !this.#statted.has(file))
      this.#statted.set(file, access("content"));
    else if (kind === "given") this.#given.set(file, this.#given.get(file) ?? access("content"));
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

  addVariable(name: string, by: string | null, reason: Reason): void {
    const key = `${name} ${by} ${reason.at}`;
    if (isVariableName(name) && !this.#variables.has(key)) this.#variables.set(key, { name, by, reason });
  }

  /** For a script that stands on a command line, as after `sh -c`. */
  addCommandText(text: string, language: Language, reason: Reason): void {
    const { variables, modules } = namesInScript(text, language);
    for (const name of variables) if (!isSessionVariable(name)) this.addVariable(name, null, reason);
    for (const name of modules) this.#modules.add(name);
  }

  /** Call it once, when the processes have ended. */
  result(): ActivityResult {
    for (const [file, { language, reason }] of this.#scripts) {
      const { variables, modules } = namesInScriptFile(file, language);
      const isOfInterpreter = /\/lib\w*\/(.*\/)?(python[\d.]+|perl[\w-]*)\/(?!.*-packages\/)/.test(file);
      const isNoise = isOfInterpreter ? isNoiseVariable : isSessionVariable;
      for (const name of variables) if (!isNoise(name)) this.addVariable(name, file, reason);
      for (const name of isOfInterpreter ? [] : modules) this.#modules.add(name);
    }
    const lookFor = (names: string[], listings: Iterable<Access>): void => {
      const filter = { names, subfolders: [] };
      for (const access of listings)
        this.look({ ...access, reasons: access.reasons.map((reason) => ({ ...reason, filter })) });
    };
    const { searched, own } = this.#distributions.result();
    for (const access of own) this.look(access);
    lookFor(DISTRIBUTION_ENTRIES, searched);
    lookFor(moduleEntries(this.#modules), this.#importFolders.values());
    for (const [file, access] of this.#statted)
      if (!this.#written.has(file) && statOf(file)?.isFile()) this.look(access);
    for (const access of this.#given.values()) this.#lookThrough(access);

    const accesses = [...this.#accesses.values()].flatMap((access) => {
      const written = this.#written.has(access.path) || this.#isMade(access.path);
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
    return this.#made.size > 0 && upwards(file).some((above) => this.#made.has(above));
  }
}
