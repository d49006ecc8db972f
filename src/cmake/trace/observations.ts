// What one configure was seen to read, as plain data that can be stored.

import { type DiskReads, mergeDiskReads } from "../disk/questions.js";
import { readListfile } from "../formats/listfile.js";
import { environmentReadBy } from "../formats/variable-references.js";
import type { Search } from "./find-simulator.js";
import { canCount } from "./implicit-env-reads.js";

export interface Assignment {
  /** `set` is a normal variable that hides the entry; `found` is the result of a search or a check. */
  how: "declared" | "set" | "forced" | "found";
  /** "/file:line", in the project's own code where that led to it. */
  at: string;
  /** Whether the value comes from variables or a search, rather than standing in the text. */
  computed: boolean;
}

/** The folders that one `ExternalProject_Add` uses. */
export interface ExternalProject {
  name: string;
  at: string;
  sourceDir: string;
  binaryDir: string;
  stampDir: string;
  tmpDir: string;
}

/** The optional fields are missing from records of format 1's first release. */
export interface Observations {
  /**
   * Environment variable -> its readers: "/file:line", the project's own first, or a word such as "CMake"
   * for a read that no trace shows. A name holds `*` where it is computed from something unknown.
   */
  variables: Record<string, string[]>;
  /** Cache variable -> where it gets its value. */
  entries: Record<string, Assignment[]>;
  /** Every file that ran, but for the gate's and those below CMakeFiles. */
  listfiles: string[];
  /** Those of the project's that ran inside a search or `project()`: toolchain files, packages. */
  indirectFiles: string[];
  /** What `file()` and `configure_file()` read outside the build directory. */
  filesRead: string[];
  /** The inputs that changed during the configure, but before it read them, as those that its children write do. */
  filesRenewed: string[];
  /** The CMake variables that the project, or a Find module that it uses, can read. */
  mentioned: string[];
  /** The CMake variables that CMake's modules can take from the project, CMAKE_* aside. */
  readByModules: string[];
  /** The environment variables that searches and other commands of CMake's own consult. */
  readByCommands: string[];
  searches: Search[];
  /** The prefixes and folders that were added to all searches, such as those of CMAKE_PREFIX_PATH. */
  prefixes: string[];
  /** The headers that checks include. */
  checkedHeaders: string[];
  /** The sources, libraries and folders that checks were given. */
  checkedPaths: string[];
  /** What `file()`, `configure_file()` and `try_compile()` wrote, outside CMakeFiles' scratch folders. */
  filesWritten: string[];
  /** Those of them that a build may write too: only appended to, touched, or first tested with EXISTS. */
  filesAmended: string[];
  /** Whether the project forces a cache entry to its old value plus more, so that no rerun equals a first run. */
  growsOnRerun: boolean;
  /** What it asked the file system. */
  disk?: DiskReads;
  externalProjects?: ExternalProject[];
  /** Why there is no whole trace, if so. The names then come from the text of the listfiles. */
  traceFault?: string;
}

function union<T>(earlier: readonly T[], later: readonly T[]): T[] {
  return [...new Map([...earlier, ...later].map((item) => [JSON.stringify(item), item])).values()];
}

/** Lines move when a file is edited, so the rerun's places in a file replace the first run's. */
function mergePlaces<T>(
  firstRun: Record<string, T[]>,
  rerun: Record<string, T[]>,
  placeOf: (item: T) => string,
): Record<string, T[]> {
  const fileOf = (item: T): string => placeOf(item).replace(/:\d+$/, "");
  const merged = new Map(Object.entries(firstRun));
  for (const [name, items] of Object.entries(rerun)) {
    const files = new Set(items.map(fileOf));
    merged.set(name, [...items, ...(merged.get(name) ?? []).filter((item) => !files.has(fileOf(item)))]);
  }
  return Object.fromEntries(merged);
}

/** A rerun skips whatever is cached, but the cache still rests on what the first run read. */
export function mergeObservations(firstRun: Observations, rerun: Observations): Observations {
  return {
    variables: mergePlaces(firstRun.variables, rerun.variables, (reader) => reader),
    entries: mergePlaces(firstRun.entries, rerun.entries, ({ at }) => at),
    listfiles: union(firstRun.listfiles, rerun.listfiles),
    filesRead: union(firstRun.filesRead, rerun.filesRead),
    filesRenewed: rerun.filesRenewed,
    mentioned: union(firstRun.mentioned, rerun.mentioned),
    searches: union(firstRun.searches, rerun.searches),
    prefixes: union(firstRun.prefixes, rerun.prefixes),
    checkedHeaders: union(firstRun.checkedHeaders, rerun.checkedHeaders),
    checkedPaths: union(firstRun.checkedPaths, rerun.checkedPaths),
    filesWritten: union(firstRun.filesWritten, rerun.filesWritten),
    filesAmended: union(firstRun.filesAmended, rerun.filesAmended),
    indirectFiles: union(firstRun.indirectFiles, rerun.indirectFiles),
    readByModules: union(firstRun.readByModules, rerun.readByModules),
    readByCommands: union(firstRun.readByCommands, rerun.readByCommands),
    growsOnRerun: firstRun.growsOnRerun || rerun.growsOnRerun,
    disk: mergeDiskReads(firstRun.disk, rerun.disk),
    externalProjects: rerun.externalProjects ?? [],
    ...(rerun.traceFault === undefined ? {} : { traceFault: rerun.traceFault }),
  };
}

/** The cache entries that a file gave a value. */
export function entriesSetIn(file: string, { entries }: Observations): string[] {
  return Object.keys(entries).filter((name) =>
    entries[name]?.some(({ how, at }) => how !== "set" && at.startsWith(`${file}:`)),
  );
}

/** The environment variables that these listfiles name literally, on any branch. PATH is never one. */
export function namesReadIn(files: readonly string[]): string[] {
  const calls = files.flatMap((file) => readListfile(file)?.calls ?? []);
  const names = calls.flatMap((call) => [
    ...environmentReadBy(call),
    ...(call.name === "unstale_option" ? call.args.slice(0, 1).map(({ text }) => text) : []),
  ]);
  return [...new Set(names)]
    .filter((name) => canCount(name) && !name.includes("*") && name !== "PATH")
    .sort();
}
