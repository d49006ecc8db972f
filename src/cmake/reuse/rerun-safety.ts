// How far a change reaches: whether a plain rerun of CMake gives what a fresh configure would.

import path from "node:path";
import { isPattern } from "../../env/tracked-variables.js";
import { isWithin, readBytes, readText, statOf } from "../../system/files.js";
import { fingerprint, fingerprintBytes } from "../../system/hash.js";
import { type Call, readListfile } from "../formats/listfile.js";
import { environmentReadBy, readsOfTemplate, variablesReadBy } from "../formats/variable-references.js";
import { fileReadBy } from "../trace/command-effects.js";
import { type Directories, originOf } from "../trace/file-origin.js";
import { isBuiltinVariable } from "../trace/implicit-env-reads.js";
import type { Observations } from "../trace/observations.js";
import { FILES, wordsOf } from "./command-semantics.js";
import { isSpecificPattern, namesIn, patternsOverlap, Slice } from "./slice.js";
import { guardsOf, readOutline, type Statement } from "./statement-tree.js";

export interface RerunAnalysis {
  /** A digest of all in the listfiles that can influence a cached default, a search, a check or the toolchain. */
  skeleton: string;
  /** The environment variables that influence none of it. */
  shallow: string[];
}

// Tools that checks and searches run may read these too, whatever the project does with them.
const READ_BY_TOOLS = /PATH$|^HOME$|^(LD|GCC|CCACHE|PKG_CONFIG|CMAKE)_/;

function textOf({ name, args }: Call): unknown {
  return [name, args];
}

/** Whether a check, a search or an include looks at what the configure itself writes. */
function looksAtOwnOutput(observations: Observations, buildDir: string): boolean {
  const { checkedPaths, prefixes, searches, listfiles, filesWritten } = observations;
  const places = [...checkedPaths, ...prefixes, ...searches.flatMap(({ folders }) => folders)];
  const written = filesWritten.filter((file) => !isWithin(buildDir, file));
  return (
    places.some((place) => isWithin(buildDir, place) || written.some((file) => isWithin(place, file))) ||
    listfiles.some((file) => filesWritten.includes(file))
  );
}

/** What the code that we do not analyse, CMake's own and that of packages, takes from the project. */
function readOutside(
  observations: Observations,
  opaque: readonly Call[],
  statements: readonly Statement[],
): string[] {
  const packages = [...statements.map(({ call }) => call), ...opaque]
    .filter(({ name }) => name === "find_package" || name === "find_dependency")
    .flatMap((call) => wordsOf(call).slice(0, 1))
    .filter(isSpecificPattern);
  return [
    "CMAKE_*",
    ...observations.readByModules,
    ...packages.flatMap((name) => [`${name}_*`, `${name.toUpperCase()}_*`]),
    ...opaque.flatMap(variablesReadBy).filter(isSpecificPattern),
  ];
}

/** A project, cut down to what can influence the cache. */
interface Core {
  slice: Slice;
  /** The slice's statements, in an order that does not depend on the order in which files ran. */
  statements: Statement[];
  /** The files that were analysed statement by statement. */
  analysed: ReadonlySet<string>;
  /** Files that count as a whole: toolchain files, Find modules, packages. */
  opaque: ReadonlyMap<string, readonly Call[]>;
  /** The environment variables in templates that the slice fills in. */
  inTemplates: string[];
  /** False if a file does not parse, or no rerun can be trusted. `statements` then holds everything. */
  sure: boolean;
}

function coreOf(observations: Observations, dirs: Directories): Core {
  const own = observations.listfiles.filter((file) => originOf(file, dirs) === "project").sort();
  const indirect = own.filter((file) => observations.indirectFiles.includes(file));
  const opaque = new Map(indirect.map((file) => [file, readListfile(file)?.calls ?? []]));
  const direct = own.filter((file) => !opaque.has(file));
  const outline = readOutline([path.join(dirs.sourceDir, "CMakeLists.txt"), ...direct], dirs.sourceDir);
  const opaqueCalls = [...opaque.values()].flat();

  const slice = new Slice(outline.statements);
  slice.need(readOutside(observations, opaqueCalls, outline.statements));
  slice.needFunctions(new Set(opaqueCalls.map(({ name }) => name)));
  if (looksAtOwnOutput(observations, dirs.buildDir)) slice.need([FILES]);
  const fillsTemplates = [...slice.statements].some(({ call }) => call.name.startsWith("configure_"));
  const templates = (fillsTemplates ? observations.filesRead : []).map((file) =>
    readsOfTemplate(readText(file) ?? ""),
  );
  slice.need(templates.flatMap(({ variables }) => variables));

  const sure = outline.whole && !observations.growsOnRerun;
  return {
    slice,
    statements: outline.statements
      .filter((statement) => !sure || slice.statements.has(statement))
      .sort((a, b) => (a.file < b.file ? -1 : Number(a.file > b.file))),
    analysed: new Set(outline.statements.map(({ file }) => file).filter((file) => !opaque.has(file))),
    opaque,
    inTemplates: templates.flatMap(({ environment }) => environment),
    sure,
  };
}

function skeletonOf(
  { statements, opaque, sure }: Core,
  observations: Observations,
  dirs: Directories,
): string {
  const calls = [...statements.map(({ call }) => call), ...[...opaque.values()].flat()];
  const readsFiles = calls.some(
    (call) =>
      call.name.startsWith("configure_") || (call.name === "file" && fileReadBy("file", wordsOf(call))),
  );
  const checked = observations.checkedPaths.filter(
    (file) => isWithin(dirs.sourceDir, file) && !isWithin(dirs.buildDir, file),
  );
  const inputs = [...(readsFiles ? observations.filesRead : []), ...checked].sort();
  return fingerprint([
    sure,
    statements.map((statement) => [statement.file, guardsOf(statement).length, textOf(statement.call)]),
    [...opaque].map(([file, inFile]) => [file, inFile.map(textOf)]),
    inputs.map((file) => statOf(file)?.isFile() && fingerprintBytes(readBytes(file) ?? new Uint8Array())),
  ]);
}

function shallowIn(
  { slice, statements, analysed, inTemplates, sure }: Core,
  observations: Observations,
): string[] {
  // A child process whose result lasts could read any variable.
  if (!sure || statements.some(({ call }) => /^(execute_process|exec_program)$/.test(call.name))) return [];
  const reads = statements.flatMap(({ call, file }) =>
    environmentReadBy(call).map((pattern) => ({ pattern, file })),
  );
  const named = new Set([
    ...statements.flatMap(namesIn),
    ...reads.map(({ pattern }) => pattern),
    ...inTemplates,
    ...observations.readByCommands,
  ]);
  const options = statements
    .filter(({ call }) => call.name === "unstale_option")
    .map(({ call }) => wordsOf(call)[0] ?? "");

  const isShallow = ([name, readers]: [string, string[]]): boolean => {
    if (isPattern(name) || named.has(name) || isBuiltinVariable(name) || READ_BY_TOOLS.test(name))
      return false;
    if (options.some((option) => patternsOverlap(option, name)) && slice.needs(name)) return false;
    // A computed name stands only for what the trace saw its file read.
    const isDeepIn = (file: string): boolean =>
      !analysed.has(file) || reads.some((read) => read.file === file && patternsOverlap(read.pattern, name));
    return !readers.some((reader) => isDeepIn(path.normalize(reader.replace(/:\d+$/, ""))));
  };
  return Object.entries(observations.variables)
    .filter(isShallow)
    .map(([name]) => name)
    .sort();
}

/** Reads the listfiles as they are now, which need not be as the observed configure found them. */
export function analyseRerun(observations: Observations, dirs: Directories): RerunAnalysis {
  const core = coreOf(observations, dirs);
  return { skeleton: skeletonOf(core, observations, dirs), shallow: shallowIn(core, observations) };
}
