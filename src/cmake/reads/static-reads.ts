// What a configure may have read, told from the text of its listfiles alone. It stands in for a trace
// or a log that is missing or damaged, which must never pass for a configure that read nothing.

import path from "node:path";
import { canCount } from "../../env/tracked-variables.js";
import { listFolder, readText } from "../../system/files.js";
import { FIRST_RUN, usualReads } from "../../system/known-variables.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { readListfile } from "../formats/listfile.js";
import { environmentReadBy, partsOf, patternOf, readsOfTemplate } from "../formats/variable-references.js";
import { type Directories, originOf } from "./file-origin.js";
import type { Observations } from "./observations.js";

const LISTFILE = /(^|\/)CMakeLists\.txt$|\.cmake$/;

/** Each is named by its content, so it goes when any configure, ours or not, reads other files. */
export function replyFiles(folder: string): string[] {
  const replies = path.join(folder, ".cmake", "api", "v1", "reply");
  return listFolder(replies)
    .filter(({ name }) => /^cmakeFiles-v1-.*\.json$/.test(name))
    .map(({ name }) => path.join(replies, name));
}

interface CMakeFilesReply {
  paths: { source: string };
  inputs: { path: string; isCMake?: boolean }[];
}

/** The files that a configure read, as CMake's File API lists them. `isCMake` marks its own modules. */
export function declaredInputs(folder: string): { file: string; isCMake: boolean }[] {
  return replyFiles(folder).flatMap((reply) => {
    try {
      const { paths, inputs }: CMakeFilesReply = JSON.parse(readText(reply) ?? "");
      return inputs.map((input) => ({
        file: path.resolve(paths.source, input.path),
        isCMake: !!input.isCMake,
      }));
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      // A configure was killed while it wrote this; the next one replaces it.
      return [];
    }
  });
}

export function listfilesBelow(folder: string): string[] {
  return listFolder(folder).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (!entry.isDirectory()) return LISTFILE.test(file) ? [file] : [];
    return entry.name.startsWith(".") || readText(cacheFile(file)) !== null ? [] : listfilesBelow(file);
  });
}

/** The names, or patterns of names, that a listfile or a template reads on any branch, with their places. */
function readsIn(file: string): [name: string, at: string][] {
  if (!LISTFILE.test(file))
    return readsOfTemplate(readText(file) ?? "").environment.map((name) => [name, file]);
  return (readListfile(file)?.calls ?? []).flatMap((call) => {
    const words = call.args.map((arg) => patternOf(partsOf(arg)));
    const option = call.name === "unstale_option" ? words.slice(0, 1) : [];
    const ofPackage = call.name === "find_package" ? [`${words[0]}_ROOT`, `${words[0]}_DIR`] : [];
    const names = [...environmentReadBy(call), ...ofPackage, ...option];
    return names.map((name): [string, string] => [name, `${file}:${call.line}`]);
  });
}

/** Adds to what was seen. Searches are unknown, so the whole of PATH counts. */
export function withStaticReads(seen: Observations, dirs: Directories, fault: string): Observations {
  const declared = declaredInputs(dirs.buildDir).map(({ file }) => file);
  const files = (declared.length > 0 ? declared : listfilesBelow(dirs.sourceDir)).filter((file) =>
    ["project", "module"].includes(originOf(file, dirs)),
  );
  const variables = new Map(Object.entries(seen.variables));
  for (const name of ["PATH", ...FIRST_RUN]) variables.set(name, variables.get(name) ?? ["CMake"]);
  for (const [name, reader] of usualReads()) variables.set(name, variables.get(name) ?? [reader]);
  for (const file of files) {
    const isOwn = originOf(file, dirs) === "project";
    for (const [name, at] of readsIn(file)) {
      if (canCount(name) && (isOwn || name !== "*") && !variables.has(name)) variables.set(name, [at]);
    }
  }
  const listfiles = [...new Set([...seen.listfiles, ...files.filter((file) => LISTFILE.test(file))])];
  return { ...seen, variables: Object.fromEntries(variables), listfiles, fault };
}
