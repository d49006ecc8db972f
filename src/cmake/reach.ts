// How far a change reaches: whether a plain rerun of CMake gives what a fresh configure would.

import path from "node:path";
import { isWithin, readBytes, readText, statOf } from "../system/files.js";
import { fingerprint, fingerprintBytes } from "../system/hash.js";
import { authorOf, type Directories } from "./author.js";
import { isBuiltinVariable } from "./builtins.js";
import { type Call, readListfile } from "./listfile.js";
import type { Observations } from "./observations.js";
import { guardsOf, readOutline, type Statement } from "./outline.js";
import { environmentReadBy, readsOfTemplate, variablesReadBy } from "./references.js";
import { FILES, wordsOf } from "./semantics.js";
import { canMeet, isTelling, namesIn, Slice } from "./slice.js";

export interface Reach {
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
    .filter(isTelling);
  return [
    "CMAKE_*",
    ...observations.readByModules,
    ...packages.flatMap((name) => [`${name}_*`, `${name.toUpperCase()}_*`]),
    ...opaque.flatMap(variablesReadBy).filter(isTelling),
  ];
}

function isShallow(name: string, readers: readonly string[], analysed: ReadonlySet<string>): boolean {
  if (name.includes("*") || isBuiltinVariable(name) || READ_BY_TOOLS.test(name)) return false;
  return readers.every((reader) => analysed.has(path.normalize(reader.replace(/:\d+$/, ""))));
}

export function analyseReach(observations: Observations, dirs: Directories): Reach {
  const own = observations.listfiles.filter((file) => authorOf(file, dirs) === "project");
  const opaqueFiles = own.filter((file) => observations.indirectFiles.includes(file)).sort();
  const direct = own.filter((file) => !opaqueFiles.includes(file));
  const outline = readOutline([path.join(dirs.sourceDir, "CMakeLists.txt"), ...direct], dirs.sourceDir);
  const opaque = opaqueFiles.flatMap((file) => readListfile(file)?.calls ?? []);

  const slice = new Slice(outline.statements);
  slice.need(readOutside(observations, opaque, outline.statements));
  slice.needFunctions(new Set(opaque.map(({ name }) => name)));
  if (looksAtOwnOutput(observations, dirs.buildDir)) slice.need([FILES]);
  const holds = (command: RegExp): boolean =>
    [...slice.statements].some(({ call }) => command.test(call.name));
  const templates = holds(/^configure_/)
    ? observations.filesRead.map((file) => readsOfTemplate(readText(file) ?? ""))
    : [];
  slice.need(templates.flatMap(({ variables }) => variables));

  const givesUp = !outline.whole || observations.growsOnRerun;
  const kept = outline.statements
    .filter((statement) => givesUp || slice.statements.has(statement))
    .sort((a, b) => (a.file < b.file ? -1 : Number(a.file > b.file)));
  const checkSources = observations.checkedPaths.filter(
    (file) => isWithin(dirs.sourceDir, file) && !isWithin(dirs.buildDir, file),
  );
  const inputs = [...(holds(/^(file|configure_\w+)$/) ? observations.filesRead : []), ...checkSources];
  const skeleton = fingerprint([
    outline.whole,
    kept.map((statement) => [statement.file, guardsOf(statement).length, textOf(statement.call)]),
    opaqueFiles,
    opaque.map(textOf),
    inputs
      .sort()
      .map((file) => statOf(file)?.isFile() && fingerprintBytes(readBytes(file) ?? new Uint8Array())),
  ]);
  // A child process whose result lasts could read any variable.
  if (givesUp || holds(/^(execute_process|exec_program)$/)) return { skeleton, shallow: [] };

  const deep = new Set([...kept.flatMap(namesIn), ...templates.flatMap(({ environment }) => environment)]);
  const reads = kept.flatMap(({ call, file }) =>
    environmentReadBy(call).map((pattern) => ({ pattern, file })),
  );
  const options = kept
    .filter(({ call }) => call.name === "unstale_option")
    .map(({ call }) => wordsOf(call)[0] ?? "");
  const analysed = new Set(
    outline.statements.map(({ file }) => file).filter((file) => !opaqueFiles.includes(file)),
  );
  const shallow = Object.entries(observations.variables).filter(
    ([name, readers]) =>
      isShallow(name, readers, analysed) &&
      !deep.has(name) &&
      !observations.readByCommands.includes(name) &&
      !reads.some(
        ({ pattern, file }) =>
          canMeet(pattern, name) &&
          (pattern === name || readers.some((at) => path.normalize(at).startsWith(`${file}:`))),
      ) &&
      !(options.some((option) => canMeet(option, name)) && slice.needs(name)),
  );
  return { skeleton, shallow: shallow.map(([name]) => name).sort() };
}
