// The paths that a project's listfiles name, guessed from their text. The first scratch configure has not been observed
// yet, so this is how it knows which of the user's folders to cover with an overlay, and which files to copy.

import path from "node:path";
import { type Environment, valueIn } from "../../../system/environment.js";
import { type Cache, cached } from "../../formats/cmake-cache.js";
import { type Call, readListfile } from "../../formats/listfile.js";
import type { Directories } from "../../reads/file-origin.js";

export interface NamedPaths {
  /** A child process might write to any of them. Most do not exist, since any word can be a relative path. */
  all: Set<string>;
  /** Those that a command of CMake's writes. */
  written: Set<string>;
}

const REFERENCE = /\$(ENV)?\{([\w./+-]+)\}/g;
const NESTING = 4;
const FILE_WRITERS: Readonly<Record<string, number>> = {
  WRITE: 1,
  APPEND: 1,
  TOUCH: 1,
  DOWNLOAD: 2,
  COPY_FILE: 2,
  RENAME: 2,
};

function writtenBy({ name }: Call, words: readonly string[]): string[] {
  const position = name === "configure_file" ? 1 : name === "file" ? FILE_WRITERS[words[0] ?? ""] : undefined;
  const isOutput = (keyword = ""): boolean =>
    (name === "file" && keyword === "OUTPUT") || /^(OUTPUT|ERROR|COPY)_FILE$/.test(keyword);
  return words.filter((_, index) => index === position || (index > 1 && isOutput(words[index - 1])));
}

/** Variables are replaced where the cache, the environment or an earlier `set` tells their value. */
export function pathsNamedIn(
  listfiles: readonly string[],
  { sourceDir, buildDir }: Directories,
  cache: Cache,
  env: Environment,
): NamedPaths {
  const named: NamedPaths = { all: new Set(), written: new Set() };
  const variables = new Map([
    ["CMAKE_SOURCE_DIR", sourceDir],
    ["PROJECT_SOURCE_DIR", sourceDir],
    ["CMAKE_BINARY_DIR", buildDir],
    ["PROJECT_BINARY_DIR", buildDir],
  ]);
  const expand = (text: string, depth = 0): string => {
    const expanded = text.replace(REFERENCE, (whole, inEnv: string | undefined, name: string) => {
      return (inEnv ? valueIn(env, name) : (cached(cache, name) ?? variables.get(name))) ?? whole;
    });
    return expanded === text || depth === NESTING ? expanded : expand(expanded, depth + 1);
  };

  // A file nearer to the top is more likely to set what the others use.
  for (const file of [...listfiles].sort((a, b) => a.split("/").length - b.split("/").length)) {
    const folder = path.dirname(file);
    const current = path.basename(file) === "CMakeLists.txt" ? folder : sourceDir;
    variables.set("CMAKE_CURRENT_LIST_DIR", folder).set("CMAKE_CURRENT_SOURCE_DIR", current);
    variables.set("CMAKE_CURRENT_BINARY_DIR", path.join(buildDir, path.relative(sourceDir, current)));
    for (const call of readListfile(file)?.calls ?? []) {
      const words = call.args.map(({ text }) => expand(text));
      const [name = "", value = ""] = words;
      if (call.name === "set" && value.length < 1000) variables.set(name, value);
      // Of a path with an unknown part or a wildcard, the folder before that part is known.
      for (const word of words.map((whole) => whole.replace(/[^/]*[$*?].*/s, "")))
        if (/^[^\n;]+$/.test(word)) named.all.add(path.resolve(current, word));
      for (const word of writtenBy(call, words))
        if (path.isAbsolute(word) && !word.includes("${")) named.written.add(path.resolve(word));
    }
  }
  return named;
}
