// What CMake's own process did to files. Each event comes with the few commands that may have caused it, and those
// tell the line for a message, what a listing was for, and whether a file is an output.

import path from "node:path";
import type { Activity } from "../../observe/activity.js";
import type { Event } from "../../observe/event-log.js";
import type { Aspect, Reason, Use } from "../../observe/file-record.js";
import type { NameFilter } from "../../observe/name-filter.js";
import { isNoisePath } from "../../observe/noise.js";
import { entryAt, isWithin, listFolder } from "../../system/files.js";
import { saveMarkFile } from "../build-dir/layout.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { isCondition } from "../formats/variable-references.js";
import {
  aspectsWantedBy,
  hasWord,
  howOf,
  isCheck,
  isOutputOf,
  LOADED,
  namesFile,
  takesWhole,
} from "./command-paths.js";
import { type Directories, modulesFolderOf } from "./file-origin.js";
import { globFilter, globsOf, searchFilter } from "./listing-filters.js";
import { MadeFiles } from "./made-files.js";
import type { TraceCommand } from "./trace/trace-command.js";

const BY_CMAKE: Reason = { how: "read", at: "" };
/** CMake writes a file under this name first, and drops that copy if the file has the same content already. */
const TEMPORARY_ENDING = /\.tmp\w{0,5}$/;

function memoized<T, Key extends object = TraceCommand>(compute: (key: Key) => T): (key: Key) => T {
  const known = new WeakMap<Key, T>();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key) as T;
  };
}

export class CMakeAccesses {
  /** The files that CMake wrote, or found to be right already. */
  readonly outputs = new Set<string>();
  /** Those of them that it only appended to or touched, or that the project tested first. */
  readonly amended = new Set<string>();
  testsForCache = false;
  readonly made = new MadeFiles();
  /** What the project has added to CMAKE_FIND_LIBRARY_PREFIXES. */
  readonly libraryPrefixes: string[] = [];
  readonly #dirs: Directories;
  readonly #activity: Activity;
  readonly #reasons = new Map<string, Reason>();
  /** The reasons that lie in the project's own code, and not in a module that it called. */
  readonly #ofProject = new WeakSet<Reason>();
  readonly #tested = new Set<string>();
  readonly #globs = memoized((command) => command.sourceDirs.flatMap((base) => globsOf(command, base)));
  readonly #search = memoized((command) => {
    const filter = searchFilter(command, this.libraryPrefixes);
    return filter ? [this.reasonFor(command, "searched for", filter)] : [];
  });
  readonly #searches = memoized((commands: readonly TraceCommand[]) => commands.flatMap(this.#search));
  /** The folders that were listed while these commands ran. Each of many searches lists the same ones. */
  readonly #listedDuring = memoized((_commands: readonly TraceCommand[]) => new Set<string>());
  /** Each folder that a search has listed -> the names of the links in it. */
  readonly #searchedFolders = new Map<string, ReadonlySet<string>>();
  #globbedFolders = new Set<string>();
  #isGenerating = false;

  constructor(dirs: Directories, activity: Activity) {
    this.#dirs = dirs;
    this.#activity = activity;
  }

  /** Whether the listfiles have all run, and CMake is writing the build system. */
  get isGenerating(): boolean {
    return this.#isGenerating;
  }

  reasonFor(command: TraceCommand | undefined, use?: Use, filter?: NameFilter): Reason {
    if (!command) return BY_CMAKE;
    const how = use ?? howOf(command);
    const made = { how, at: command.place, ...(filter && { filter }) };
    const key = `${command.source.origin} ${how} ${made.at} ${filter ? JSON.stringify(filter) : ""}`;
    const reason = this.#reasons.get(key) ?? made;
    this.#reasons.set(key, reason);
    if (command.source.origin === "project") this.#ofProject.add(reason);
    return reason;
  }

  isOfProject(reason: Reason): boolean {
    return this.#ofProject.has(reason);
  }

  /** Returns the command that names the path, if one does. */
  add(event: Event, commands: readonly TraceCommand[]): TraceCommand | undefined {
    const file = this.#activity.normalized(event.text);
    if (event.kind === "write" || event.kind === "amend") this.#addWrite(event, file, commands);
    else if (isNoisePath(file) || modulesFolderOf(`${file}/`) !== null) return undefined;
    else if (event.kind === "list") this.#addListing(event, file, commands);
    else return this.#addLook(event, file, this.#isGenerating ? [] : commands);
    return undefined;
  }

  #look({ number, timeMs }: Event, file: string, aspect: Aspect, reasons: Reason[]): void {
    this.#activity.look({ path: file, aspect, found: number === 1, timeMs, reasons, written: false });
  }

  #addWrite({ kind, number, timeMs }: Event, file: string, commands: readonly TraceCommand[]): void {
    if (number !== 1) return;
    if (file === saveMarkFile(this.#dirs.buildDir)) this.#isGenerating = true;
    this.#activity.write(file, kind === "write");
    this.#addOutput(file.replace(TEMPORARY_ENDING, ""), kind === "amend");
    const how = kind === "amend" ? "appended" : this.#isGenerating ? "generated" : "written";
    // A project may name a file of its own like one of CMake's temporary ones.
    const isTemporary =
      TEMPORARY_ENDING.test(file) && !commands.some((command) => hasWord(command, path.basename(file)));
    this.made.add(isTemporary ? file.replace(TEMPORARY_ENDING, "") : file, how, timeMs, commands);
  }

  #addOutput(file: string, amends: boolean): void {
    if (this.#tested.has(file) || (amends && !this.outputs.has(file))) this.amended.add(file);
    else if (!amends) this.amended.delete(file);
    this.outputs.add(file);
    this.#activity.write(file, !amends);
  }

  #addListing(event: Event, folder: string, commands: readonly TraceCommand[]): void {
    if (event.number !== 1) this.made.noteLook(folder);
    if (this.#listedDuring(commands).has(folder)) return;
    if (event.number === 1) this.#listedDuring(commands).add(folder);
    const whole = commands.find((command) => takesWhole(command, folder));
    const globbed = commands.flatMap((command) => {
      const globs = this.#globs(command);
      const listed = globs.length > 0 && globFilter(globs, folder);
      return listed ? [{ command, ...listed }] : [];
    });
    if (globbed.length > 0) this.#globbedFolders.add(folder);
    const needed = globbed.filter(
      ({ isNested, command }) =>
        !isNested || (command.mentions("FOLLOW_SYMLINKS") && entryAt(folder)?.isSymbolicLink()),
    );
    // Each entry of the user package registry, whatever its name, holds a folder to search.
    const registry = folder.includes("/.cmake/packages/")
      ? commands.findLast((command) => hasWord(command, path.basename(folder)))
      : undefined;
    const searches = registry ? [this.reasonFor(registry)] : this.#searches(commands);
    const reasons = [
      ...(whole ? [this.reasonFor(whole, "copied")] : []),
      ...needed.map(({ command, filter }) => this.reasonFor(command, howOf(command), filter)),
      ...(needed.length === 0 && globbed.length > 0 ? [] : searches),
    ];
    if (searches.length > 0 && event.number === 1 && !this.#searchedFolders.has(folder)) {
      const links = listFolder(folder).filter((entry) => entry.isSymbolicLink());
      this.#searchedFolders.set(folder, new Set(links.map(({ name }) => name)));
    }
    if (reasons.length > 0) this.#look(event, folder, "listing", reasons);
    else if (globbed.length === 0) this.#look(event, folder, "listing", [BY_CMAKE]);
  }

  #addLook(event: Event, file: string, commands: readonly TraceCommand[]): TraceCommand | undefined {
    const name = path.basename(file);
    const byName = commands.filter((command) => namesFile(command, name));
    const byPath = byName.filter(
      (command) => hasWord(command, file) || isOutputOf(command, file, this.#dirs.buildDir),
    );
    const naming = byPath.length > 0 ? [...byPath, ...byName] : byName;
    const whole = commands.find((command) => takesWhole(command, file));
    const [first] = naming;
    // Whatever follows `file(REMOVE)` owes nothing to the file that was there.
    if (
      first?.name === "file" &&
      first.mode === "REMOVE" &&
      byPath.length > 0 &&
      isWithin(this.#dirs.buildDir, file)
    ) {
      this.#activity.write(file, true);
      return naming.find((command) => command.name === "configure_file");
    }
    const producer = (first ? [first] : commands).find((command) =>
      isOutputOf(command, file, this.#dirs.buildDir),
    );
    if (producer && !whole) {
      if (entryAt(file)?.isDirectory() !== false) return undefined;
      const amends = /^(APPEND|TOUCH) /.test(producer.text);
      this.#addOutput(file, amends);
      const isCertain = first?.name === "configure_file";
      this.made.add(file, amends ? "appended" : "written", isCertain ? event.timeMs : null, [producer]);
      return undefined;
    }
    this.made.noteLook(file);
    // CMake does not open a file whose copy has the same time.
    if (whole) this.#look(event, file, "content", [this.reasonFor(whole, "copied")]);
    if (first) this.#addNamed(event, file, naming);
    else if (!whole) this.#addUnnamed(event, file, commands);
    return naming.find((command) => command.name === "configure_file") ?? first;
  }

  #addNamed(event: Event, file: string, naming: readonly TraceCommand[]): void {
    const [first] = naming;
    if (first && isCondition(first.name) && first.source.origin === "project") this.#tested.add(file);
    // CMake looks at its cache too, so the name is not enough: many projects test for one among their sources.
    const testsThisFile = (command: TraceCommand): boolean =>
      isCondition(command.name) &&
      command.source.origin === "project" &&
      command.words.some((word) => path.normalize(word) === file);
    if (file === cacheFile(this.#dirs.buildDir) && naming.some(testsThisFile)) this.testsForCache = true;
    const reader = event.kind === "read" ? naming.find((command) => howOf(command) === LOADED) : undefined;
    this.#addPlain(event, file, this.reasonFor(reader ?? first));
    for (const command of naming)
      for (const aspect of aspectsWantedBy(command))
        this.#look(event, file, aspect, [this.reasonFor(command)]);
  }

  #addUnnamed(event: Event, file: string, commands: readonly TraceCommand[]): void {
    const [isTest, found] = [event.kind === "stat" || event.kind === "test", event.number === 1];
    // A glob tests the type of each entry that it has listed. At the end CMake tests that each source exists, and a
    // build whose source is gone fails by itself.
    if (found && (isTest || event.kind === "link")) {
      if (this.#isGenerating || this.#globbedFolders.has(path.dirname(file))) return;
    }
    const searches = this.#searches(commands);
    // A search that misses a prefix would have listed it, so what counts is whether a match appears in there.
    if (isTest && !found && searches.length > 0 && !file.endsWith(".cmake"))
      this.#look(event, file, "listing", searches);
    const [folder, name] = [path.dirname(file), path.basename(file)];
    const isSearched = ({ filter }: Reason): boolean => filter?.names?.includes(name) ?? false;
    // Each package misses its file in each prefix. The prefix's listing stands for all those misses, except where a
    // link of that name leads nowhere.
    const isListed = this.#searchedFolders.get(folder)?.has(name) === false;
    if (isTest && !found && isListed && file.endsWith(".cmake") && searches.some(isSearched)) {
      this.#look({ ...event, number: 1 }, folder, "listing", searches.filter(isSearched));
      return;
    }
    if (isTest && !found && searches.length > 0 && !file.endsWith(".cmake") && !searches.some(isSearched))
      return;
    const [search] = [...searches.filter(isSearched), ...searches];
    const nearby =
      commands.find(isCheck) ?? commands.findLast(({ name }) => /^(project|enable_language)$/.test(name));
    this.#addPlain(event, file, search ?? (nearby ? this.reasonFor(nearby) : BY_CMAKE));
  }

  /** Unlike a child, CMake takes nothing but the type from a `stat`, unless a command asks for more. */
  #addPlain(event: Event, file: string, reason: Reason): void {
    if (event.kind === "stat") this.#look(event, file, "type", [reason]);
    else this.#activity.add(event, reason);
  }
}
