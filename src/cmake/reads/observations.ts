// What one configure was seen to do, apart from the files that it read, as plain data that can be stored.

import { canCount } from "../../env/tracked-variables.js";
import type { PathLookup } from "../../observe/path-lookups.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { readListfile } from "../formats/listfile.js";
import { environmentReadBy } from "../formats/variable-references.js";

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

/** A git command that only reads, and so can be run again to see whether it prints something else. */
export interface GitCommand {
  args: string[];
  folder: string;
  at: string;
}

export interface Observations {
  /**
   * Environment variable -> its readers: "/file:line" or a script, the project's own first, or a word such as
   * "CMake" or the name of a program.
   */
  variables: Record<string, string[]>;
  /** Those of them that a search, a check, or a program from outside the project read. */
  toolVariables: string[];
  /** What was looked for through PATH. */
  lookups: PathLookup[];
  /** Cache variable -> where it gets its value. */
  entries: Record<string, Assignment[]>;
  /** Every file that ran, but for the gate's and those below CMakeFiles. */
  listfiles: string[];
  /** Those of the project's that ran inside a search or `project()`: toolchain files, packages. */
  indirectFiles: string[];
  /** The CMake variables that the project, or a Find module that it uses, can read. */
  mentioned: string[];
  /** What CMake wrote for the project, and what its children wrote outside the build directory. */
  filesWritten: string[];
  /** Those of them that a build or the user may write too: appended to, touched, tested first, or a child's. */
  filesAmended: string[];
  /** Those that may become leftovers, and the leftovers that a build has yet to remove, in case their record is lost. */
  ownedFiles: Record<"written" | "dropped", string[]>;
  /** Whether the project tests for its CMakeCache.txt, as some do to tell a first configure. */
  testsForCache: boolean;
  /** What the build writes: the paths of custom commands' outputs, and the bare names of targets. */
  buildOutputs: string[];
  /** Each target. A `utility` is a custom target that is no part of `all`, and a `product` is any other. */
  targets: Record<string, "product" | "utility">;
  /** Whether the programs and libraries that the build makes may lie outside the build directory. */
  targetsLeaveBuildDir: boolean;
  /** Whether the project forces a cache entry to its old value plus more, so that no rerun equals a first run. */
  growsOnRerun: boolean;
  /** False if the project asked for the time, for chance or for something from a server. */
  isRepeatable: boolean;
  /** The sources whose dates one of the project's programs may have asked for, as `stat` does. */
  datesRead: string[];
  externalProjects: ExternalProject[];
  gitCommands: GitCommand[];
  /** The programs that the observer could not be loaded into. */
  unobserved: { program: string; at: string }[];
  /** Why the configure was not seen whole, if so. The names of variables then come from the listfiles' text. */
  fault: string | null;
  /** Whether the fault is a trace or a log that was cut short, as on a full disk. The next build configures again. */
  isCutShort: boolean;
}

export function union<T>(earlier: readonly T[], later: readonly T[]): T[] {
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
    ...later,
    variables: mergePlaces(earlier.variables, later.variables, (reader) => reader),
    toolVariables: union(earlier.toolVariables, later.toolVariables),
    lookups: union(earlier.lookups, later.lookups),
    entries: mergePlaces(earlier.entries, later.entries, ({ at }) => at),
    listfiles: union(earlier.listfiles, later.listfiles),
    indirectFiles: union(earlier.indirectFiles, later.indirectFiles),
    mentioned: union(earlier.mentioned, later.mentioned),
    filesWritten: union(earlier.filesWritten, later.filesWritten),
    filesAmended: union(earlier.filesAmended, later.filesAmended),
    buildOutputs: union(earlier.buildOutputs, later.buildOutputs),
    targets: { ...earlier.targets, ...later.targets },
    targetsLeaveBuildDir: earlier.targetsLeaveBuildDir || later.targetsLeaveBuildDir,
    testsForCache: earlier.testsForCache || later.testsForCache,
    growsOnRerun: earlier.growsOnRerun || later.growsOnRerun,
    gitCommands: union(earlier.gitCommands, later.gitCommands),
  };
}

export function describeUnobserved(
  { program, at }: Observations["unobserved"][number],
  workspace: Workspace,
): string {
  const place = at === "" ? "" : ` (run at ${shownPath(workspace, at)})`;
  return `${shownPath(workspace, program)} cannot be observed${place}, so only it and the paths among its arguments are followed`;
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
