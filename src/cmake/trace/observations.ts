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

/** The optional fields are missing from a record that version 0.1 wrote. */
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
  /** The environment variables that searches consult. */
  readByCommands: string[];
  searches: Search[];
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

/** Lines move when a file is edited, so the later places in a file replace the earlier ones. */
function mergePlaces<T>(
  earlier: Record<string, T[]>,
  later: Record<string, T[]>,
  placeOf: (item: T) => string,
): Record<string, T[]> {
  const fileOf = (item: T): string => placeOf(item).replace(/:\d+$/, "");
  const merged = new Map(Object.entries(earlier));
  for (const [name, items] of Object.entries(later)) {
    const files = new Set(items.map(fileOf));
    merged.set(name, [...items, ...(merged.get(name) ?? []).filter((item) => !files.has(fileOf(item)))]);
  }
  return Object.fromEntries(merged);
}

/** A configure that fails stops early, and what the last good one read beyond that point still counts. */
export function mergeObservations(earlier: Observations, later: Observations): Observations {
  return {
    variables: mergePlaces(earlier.variables, later.variables, (reader) => reader),
    entries: mergePlaces(earlier.entries, later.entries, ({ at }) => at),
    listfiles: union(earlier.listfiles, later.listfiles),
    filesRead: union(earlier.filesRead, later.filesRead),
    filesRenewed: later.filesRenewed,
    mentioned: union(earlier.mentioned, later.mentioned),
    searches: union(earlier.searches, later.searches),
    filesWritten: union(earlier.filesWritten, later.filesWritten),
    filesAmended: union(earlier.filesAmended, later.filesAmended),
    indirectFiles: union(earlier.indirectFiles, later.indirectFiles),
    readByCommands: union(earlier.readByCommands, later.readByCommands),
    growsOnRerun: earlier.growsOnRerun || later.growsOnRerun,
    disk: mergeDiskReads(earlier.disk, later.disk),
    externalProjects: later.externalProjects ?? [],
    ...(later.traceFault === undefined ? {} : { traceFault: later.traceFault }),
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
