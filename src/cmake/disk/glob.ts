// `file(GLOB)` and `file(GLOB_RECURSE)`. CMake's patterns differ from a shell's, and so from those of
// every library: `*` matches a leading dot, braces and `**` mean nothing, and a backslash escapes nothing.

import path from "node:path";
import { realPath, statOf } from "../../system/files.js";
import type { DiskView } from "./disk-view.js";
import type { GlobQuestion } from "./questions.js";

function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

/** For one part of a path. */
export function globExpression(pattern: string): RegExp {
  const source = pattern.replace(/\[([!^]?)(\]?[^\]]*)\]|./gs, (token, negated?: string, set?: string) => {
    if (set !== undefined) return `[${negated ? "^" : ""}${set.replace(/[\\\]]/g, "\\$&")}]`;
    return token === "*" ? ".*" : token === "?" ? "." : escaped(token);
  });
  try {
    return new RegExp(`^${source}$`, "s");
  } catch {
    // A range that runs backwards matches nothing in CMake either.
    return /(?!)/;
  }
}

/** Another build directory fills with sources of CMake's own, which no glob of a project means. */
function isBuildDir(folder: string): boolean {
  return statOf(`${folder}/CMakeFiles`) !== null && statOf(`${folder}/CMakeLists.txt`) === null;
}

/** Each entry with whether it is a folder and whether it is a link. Git's own folder is left out. */
function* entriesOf(
  folder: string,
  view: DiskView,
  wanted: (name: string) => boolean,
): Iterable<[string, boolean, boolean]> {
  for (const [name, type] of view.list(folder)) {
    if (name === ".git" || (type === "file" && !wanted(name))) continue;
    const file = path.join(folder, name);
    const isFolder = type === "folder" || (type === "link" && view.typeOf(file) === "folder");
    if (!view.excludes(file)) yield [file, isFolder, type === "link"];
  }
}

function walk(
  folder: string,
  last: RegExp,
  glob: GlobQuestion,
  view: DiskView,
  trail: readonly string[],
): string[] {
  const found: string[] = [];
  for (const [file, isFolder, isLink] of entriesOf(folder, view, (name) => last.test(name))) {
    const enters = glob.recurses && isFolder && (!isLink || glob.followsLinks);
    if (!enters && !last.test(path.basename(file))) continue;
    if (!isFolder || (!enters && glob.recurses)) found.push(file);
    else if (enters || glob.listsFolders) {
      const real = isLink ? realPath(file) : null;
      if ((real !== null && trail.includes(real)) || isBuildDir(file)) continue;
      if (glob.listsFolders) found.push(file);
      if (!enters) continue;
      for (const below of walk(file, last, glob, view, real === null ? trail : [...trail, real]))
        found.push(below);
    }
  }
  return found;
}

export function matchGlob(glob: GlobQuestion, view: DiskView): string[] {
  const parts = glob.pattern.split("/").filter((part) => part !== "");
  const last = globExpression(parts.pop() ?? "");
  let folders = ["/"];
  for (const part of parts) {
    const expression = /[*?[]/.test(part) ? globExpression(part) : null;
    folders = folders.flatMap((folder) => {
      if (!expression) return [path.join(folder, part)];
      return [...entriesOf(folder, view, () => false)]
        .filter(([file, isFolder]) => isFolder && expression.test(path.basename(file)) && !isBuildDir(file))
        .map(([file]) => file);
    });
  }
  return folders.flatMap((folder) => walk(folder, last, glob, view, []));
}
