// Joins the observer's log with CMake's trace, while both are being written.
//
// CMake buffers its trace, and the observer logs each time that CMake writes the buffer out. So an event lies between
// two such writes, and was caused by one of the few dozen commands in the second.

import path from "node:path";
import { type Accident, Activity, accidentIn } from "../../observe/activity.js";
import { DiskScan } from "../../observe/disk-scan.js";
import type { Event, ObservedProcess } from "../../observe/event-log.js";
import type { Access, Reason } from "../../observe/file-record.js";
import { isNoisePath } from "../../observe/noise.js";
import { lookupsIn, type PathLookup } from "../../observe/path-lookups.js";
import { asksForTime, isListingByMake } from "../../observe/program-habits.js";
import { type Environment, searchFolders, valueIn } from "../../system/environment.js";
import { isWithin, statOf, textAt } from "../../system/files.js";
import { holdsSecret } from "../../system/text/secret.js";
import { saveMarkFile } from "../build-dir/layout.js";
import { readsOfTemplate } from "../formats/variable-references.js";
import { CMakeAccesses } from "./cmake-accesses.js";
import { hasWord, isCheck, launchesPrograms, namesPaths } from "./command-paths.js";
import { ProjectDeclarations } from "./declarations.js";
import type { Directories } from "./file-origin.js";
import { isReadOnly } from "./git-commands.js";
import { inputsAmong } from "./input-paths.js";
import type { BuildDirUse } from "./made-files.js";
import { type GitCommand, type Observations, union } from "./observations.js";
import { OwnFiles } from "./own-files.js";
import { type QueryCommand, queryIn } from "./query-commands.js";
import type { Frame, TraceCommand, TracedFile } from "./trace/trace-command.js";
import type { TraceListener } from "./trace/trace-reader.js";
import { VariableReaders } from "./variable-readers.js";

/** What one check depends on, whether it ran or was reused. */
export interface CheckReads {
  /** The check's result variable. */
  variable: string;
  accesses: Omit<Access, "reasons" | "written">[];
  variables: { name: string; by: string }[];
  lookups: readonly PathLookup[];
  accident: Accident | null;
  /** The program or the folder that the caller asked for. We write it, so the observer does not see that. */
  outputs?: readonly string[];
}

/** What a check has read is worked out only when the trace has got there. By then CMake has long gone on. */
type Item = Event | (() => CheckReads);

export interface ObservedReads {
  observations: Observations;
  /** The inputs on disk. */
  accesses: Access[];
  /** Every path that CMake or a child made, changed or removed. */
  written: string[];
  buildDirUse: BuildDirUse;
  /** What may have made a check fail that would pass otherwise. */
  accident: string | null;
  /** They may hold secrets. */
  queries: QueryCommand[];
}

const TEMPLATE_BYTES = 4_000_000;
/** Our wrappers of `try_compile` run many commands with long arguments, and none of them matters here. */
const CHECK_WRAPPERS = "/.unstale-gate/checks/";
/** The first word of each command whose result no input decides. */
const UNREPEATABLE = new Map([
  ["string", /^(TIMESTAMP|RANDOM) /],
  ["file", /^DOWNLOAD /],
]);
/** CMake names the program of each check so. */
const CHECK_PROGRAM = /(^|\/)cmTC_\w+$/;

export class ConfigureReads implements TraceListener {
  readonly #dirs: Directories;
  readonly #env: Environment;
  readonly #saveMark: string;
  readonly #activity: Activity;
  readonly #declarations: ProjectDeclarations;
  readonly #variables: VariableReaders;
  readonly #own: CMakeAccesses;
  /** The process that writes the trace. */
  #cmake: ObservedProcess | null = null;
  /** The stretches of the log that wait for the trace. The last is still growing. */
  readonly #windows: { from: number; to: number; items: Item[] }[] = [{ from: 0, to: 0, items: [] }];
  #commands: TraceCommand[] = [];
  /** Each child of CMake -> why it ran. Null for the gate's own. */
  readonly #launched = new WeakMap<ObservedProcess, Reason | null>();
  /** The commands that a child has been put down to. */
  readonly #started = new WeakSet<TraceCommand>();
  readonly #gitCommands: GitCommand[] = [];
  readonly #checkLookups = new Set<PathLookup>();
  readonly #queries: QueryCommand[] = [];
  readonly #datesRead = new Set<string>();
  #lastRun = "";
  #isRepeatable = true;
  #accident: string | null = null;

  constructor(dirs: Directories, env: Environment) {
    this.#dirs = dirs;
    this.#env = env;
    this.#saveMark = saveMarkFile(dirs.buildDir);
    this.#activity = new Activity(env);
    this.#declarations = new ProjectDeclarations(dirs);
    this.#variables = new VariableReaders(dirs.sourceDir, env);
    this.#own = new CMakeAccesses(dirs, this.#activity);
  }

  /** How many bytes of trace the observer saw CMake write. Null if it did not see CMake at all. */
  get tracedBytes(): number | null {
    return this.#cmake && (this.#windows.at(-1)?.from ?? 0);
  }

  enter(source: TracedFile, callers: readonly Frame[]): void {
    this.#declarations.enter(source, callers);
    if (source.file.endsWith("/FetchContent.cmake")) this.#isRepeatable = false;
  }

  wants(frame: Frame, bytes: string): boolean {
    const { source, line, name } = frame;
    if (source.origin === "scratch") return false;
    if (source.origin === "gate") return name === "execute_process" && !source.file.includes(CHECK_WRAPPERS);
    if (UNREPEATABLE.get(name)?.test(bytes)) this.#isRepeatable = false;
    const readsEnvironment = source.environment.has(line) || !source.isParsed || bytes.includes("ENV{");
    const steersSearches = bytes.includes("CMAKE_FIND_LIBRARY_PREFIXES");
    return (
      readsEnvironment || steersSearches || namesPaths(frame, bytes) || this.#declarations.wants(frame, bytes)
    );
  }

  take(command: TraceCommand): void {
    if (command.source.origin !== "gate") this.#declarations.take(command);
    if (command.mentions("CMAKE_FIND_LIBRARY_PREFIXES") && command.source.origin === "project")
      this.#own.libraryPrefixes.push(
        ...command.words.filter((word) => /^[\w-]+$/.test(word) && !/^[A-Z_]+$/.test(word)),
      );
    const query = queryIn(command);
    if (query) this.#queries.push(query);
    this.#commands.push(command);
  }

  add(item: Item): void {
    const window = this.#windows.at(-1);
    if (!window || ("kind" in item && this.#isBookkeeping(item))) return;
    if (!("kind" in item) || item.kind !== "progress") window.items.push(item);
    else {
      this.#cmake = item.process;
      window.to = window.from + item.number;
      this.#windows.push({ from: window.to, to: window.to, items: [] });
    }
  }

  /** Takes the events whose commands are known, now that this many bytes of the trace have been read. */
  advance(position: number): void {
    const isOver = position === Number.POSITIVE_INFINITY;
    for (let [window] = this.#windows; window && window.to <= position; [window] = this.#windows) {
      if (this.#windows.length === 1 && !isOver) break;
      const { from, to, items } = window;
      const running =
        items.length > 0 ? this.#commands.filter(({ start, end }) => start < to && end >= from) : [];
      const naming = running.filter((command) => namesPaths(command, command.text));
      for (const item of items.splice(0)) {
        if ("kind" in item) this.#addEvent(item, running, naming);
        else this.#addCheck(item(), naming);
      }
      if (this.#windows.length === 1) break;
      this.#windows.shift();
      this.#commands = this.#commands.filter(({ end }) => end >= to);
    }
  }

  /** Call it once, when CMake has ended and all is read. */
  result(): ObservedReads {
    this.advance(Number.POSITIVE_INFINITY);
    const { accesses: all, variables, written, unobserved } = this.#activity.result();
    for (const read of variables) this.#variables.addReadByChild(read, this.#own.isOfProject(read.reason));
    const declared = this.#declarations.result();
    const ownFiles = new OwnFiles(this.#dirs, declared);
    const accesses = inputsAmong(all, {
      dirs: this.#dirs,
      ownFiles,
      written: new Set(written),
      isOfProject: (reason) => this.#own.isOfProject(reason),
    });
    const isKept = (file: string): boolean =>
      !isNoisePath(file) && !ownFiles.isGenerated(file) && statOf(file)?.isFile() === true;
    const outputs = [...this.#own.outputs].filter(isKept);
    const ofChildren = written.filter(
      (file) =>
        !this.#own.outputs.has(file) &&
        !ownFiles.isInBuildDir(file) &&
        !isNoisePath(file, "ccache") &&
        isKept(file),
    );
    const folders = searchFolders(valueIn(this.#env, "PATH"));
    const observations: Observations = {
      ...declared,
      ...this.#variables.result(),
      lookups: union(lookupsIn(accesses, folders, new DiskScan()), [...this.#checkLookups]),
      filesWritten: [...outputs, ...ofChildren],
      filesAmended: [...outputs.filter((file) => this.#own.amended.has(file)), ...ofChildren],
      ownedFiles: { written: [], dropped: [] },
      isRepeatable: this.#isRepeatable,
      datesRead: [...this.#datesRead].filter((file) => isWithin(this.#dirs.sourceDir, file)),
      testsForCache: this.#own.testsForCache,
      gitCommands: union([], this.#gitCommands).filter(({ folder }) => !ownFiles.isInBuildDir(folder)),
      unobserved: unobserved.flatMap(({ program, reason: { at } }) =>
        CHECK_PROGRAM.test(program) ? [] : [{ program, at }],
      ),
      fault: null,
      isCutShort: false,
    };
    return {
      observations,
      accesses,
      written,
      buildDirUse: this.#own.made.result(all),
      accident: this.#accident,
      queries: this.#queries,
    };
  }

  /** Most of CMake's events are about its own files below a CMakeFiles folder, which are never inputs or leftovers. */
  #isBookkeeping({ kind, text, process }: Event): boolean {
    const { buildDir } = this.#dirs;
    if (process !== this.#cmake || kind === "unobserved" || kind === "given") return false;
    const isBelow = isWithin(buildDir, text) && text.includes("/CMakeFiles/", buildDir.length);
    return isBelow && !text.includes("/..") && text !== this.#saveMark;
  }

  #addEvent(event: Event, running: readonly TraceCommand[], naming: readonly TraceCommand[]): void {
    const { kind, text, process } = event;
    // CMake's own libraries change with CMake, and loading them is all that `cmake -E` does in a check.
    if (kind === "library" && (process === this.#cmake || process.program === "cmake")) return;
    if (kind === "run" || kind === "unobserved") this.#lastRun = text;
    if (process !== this.#cmake) this.#addOfChild(event, naming);
    else if (kind === "get variable")
      this.#variables.addReadByCMake(text, this.#own.isGenerating ? [] : running);
    else if (kind === "killed" || kind === "exhausted")
      this.#noteAccident(accidentIn(event), naming.some(isCheck));
    else if (text.startsWith("/")) this.#addOfCMake(event, naming);
  }

  #addOfCMake(event: Event, naming: readonly TraceCommand[]): void {
    const isLaunch = event.kind === "unobserved" || event.kind === "given";
    if (isLaunch) {
      const reason = this.#reasonToRun(this.#lastRun, naming);
      if (reason) this.#activity.add(event, reason);
      return;
    }
    if (event.kind === "list") this.#variables.addListingByCMake(event.text, naming);
    const command = this.#own.add(event, naming);
    const isTemplate =
      event.kind === "read" && command?.name === "configure_file" && !command.mentions("COPYONLY");
    if (!isTemplate || (statOf(event.text)?.size ?? 0) > TEMPLATE_BYTES) return;
    const { variables, environment } = readsOfTemplate(textAt(event.text) ?? "");
    if (command.source.origin !== "package") this.#declarations.mention(variables);
    this.#variables.addTemplate(command, environment);
  }

  #addOfChild(event: Event, naming: readonly TraceCommand[]): void {
    const { kind, process } = event;
    let [child, git]: [ObservedProcess, ObservedProcess | null] = [process, null];
    for (let one: ObservedProcess | null = process; one && one !== this.#cmake; one = one.parent)
      [child, git] = [one, one.program === "git" ? one : git];
    if (!this.#launched.has(child)) this.#launched.set(child, this.#reasonToRun(event.text, naming));
    const reason = this.#launched.get(child);
    const file = event.text.startsWith("/") ? this.#activity.normalized(event.text) : null;
    if (file && reason?.how === "run") {
      if (!isNoisePath(file, process.program)) this.#own.made.addOfChild(child, event, file);
    } else if (file && (kind === "write" || kind === "amend")) this.#own.made.add(file, "foreign", null);
    if (!reason || (reason.how === "checked" && isListingByMake(event))) return;
    if (!CHECK_PROGRAM.test(process.program)) this.#noteAccident(accidentIn(event), reason.how === "checked");
    const isOfGit = git !== null && kind !== "write" && kind !== "amend";
    if (!isOfGit || (git === process && kind === "run")) this.#activity.add(event, reason);
    const isOfProject = git === null && this.#own.isOfProject(reason);
    if (kind === "connect" || (isOfProject && asksForTime(event))) this.#isRepeatable = false;
    if (isOfProject && file && kind === "stat" && event.number === 1) this.#datesRead.add(file);
    if (git === process && kind === "run") this.#addGit(event, reason);
  }

  /** Git reads the whole work tree for many answers, so only its output is followed, and only on request. */
  #addGit(event: Event, reason: Reason): void {
    const { args, cwd: folder } = event.process;
    if (isReadOnly(args)) {
      if (!args.some(holdsSecret)) this.#gitCommands.push({ args, folder, at: reason.at });
      return;
    }
    this.#isRepeatable = false;
    for (const file of args.map((arg) => path.resolve(folder, arg)))
      if (statOf(file)?.isFile()) this.#activity.add({ ...event, kind: "given", text: file }, reason);
  }

  /** Null if only the gate can have started this program. */
  #reasonToRun(program: string, naming: readonly TraceCommand[]): Reason | null {
    const launchers = naming.filter(launchesPrograms);
    const byName = launchers.filter((command) => hasWord(command, path.basename(program)));
    const possible = (byName.length > 0 ? byName : [...naming.filter(isCheck), ...launchers]).filter(
      ({ source }) => source.origin !== "gate",
    );
    if (possible.length === 0 && byName.length > 0) return null;
    // Ninja, which CMake runs at the end to tidy its logs, reads only the build directory.
    if (this.#own.isGenerating && this.#cmake) return null;
    for (const command of possible.filter(launchesPrograms)) this.#addCommandText(command);
    const next = possible.find((command) => !this.#started.has(command)) ?? possible.at(-1);
    if (next) this.#started.add(next);
    return this.#own.reasonFor(next);
  }

  /** A script may stand on the command line, as after `sh -c` or `python -c`. */
  #addCommandText(command: TraceCommand): void {
    if (this.#started.has(command)) return;
    // The program's arguments end at a keyword, so `printenv FOO OUTPUT_VARIABLE x` reads FOO alone.
    const text = command.text.replace(
      /\b(COMMAND|WORKING_DIRECTORY|(OUTPUT|ERROR|RESULTS?|INPUT|COMMAND)_[A-Z_]+)\b/g,
      ";",
    );
    this.#activity.addCommandText(text, this.#own.reasonFor(command));
  }

  #addCheck(
    { variable, accesses, variables, lookups, accident, outputs = [] }: CheckReads,
    naming: readonly TraceCommand[],
  ): void {
    const checks = naming.filter(isCheck);
    const command = checks.find((check) => hasWord(check, variable)) ?? checks[0] ?? naming[0];
    const reasons: Reason[] = [{ how: "checked", at: command?.place ?? "" }];
    for (const access of accesses) this.#activity.look({ ...access, reasons: [...reasons], written: false });
    for (const { name, by } of variables) this.#activity.addVariable(name, by, { how: "checked", at: "" });
    for (const lookup of lookups) this.#checkLookups.add(lookup);
    for (const file of outputs) this.#activity.write(path.resolve(file), true);
    this.#noteAccident(accident, true);
  }

  /** A project may kill a program of its own, as by a timeout, and a check may crash a compiler every time. */
  #noteAccident(accident: Accident | null, isInCheck: boolean): void {
    const isOfCheckProgram = CHECK_PROGRAM.test(this.#lastRun);
    if (accident && !accident.isCrash && isInCheck && !isOfCheckProgram) this.#accident ??= accident.text;
  }
}
