// `file(GLOB)` and `file(GLOB_RECURSE)`. CMake's patterns differ from a shell's, and so from those of
// every library: `*` matches a leading dot, braces and `**` mean nothing, and a backslash escapes nothing.

import path from "node:path";
import { realPath, statOf } from "../../system/files.js";
import type { DiskView, EntryType } from "./disk-view.js";
import type { GlobQuestion } from "./questions.js";

function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

/** For one part of a path. */
function globExpression(pattern: string): RegExp {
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

interface Entry {
  file: string;
  isFolder: boolean;
  isLink: boolean;
}

/** The entries that `wanted` takes, but for git's own folder. Each link that is resolved costs the gate a stat. */
function entriesOf(
  folder: string,
  view: DiskView,
  wanted: (name: string, type: EntryType) => boolean,
): Entry[] {
  return [...view.list(folder)].flatMap(([name, type]) => {
    if (name === ".git" || !wanted(name, type)) return [];
    const file = path.join(folder, name);
    return view.excludes(file) ? [] : [{ file, isFolder: type === "folder", isLink: type === "link" }];
  });
}

function leadsToFolder({ file, isFolder, isLink }: Entry, view: DiskView): boolean {
  return isFolder || (isLink && view.typeOf(file) === "folder");
}

function matchIn(folder: string, last: RegExp, { listsFolders }: GlobQuestion, view: DiskView): string[] {
  return entriesOf(folder, view, (name) => last.test(name))
    .filter((entry) =>
      listsFolders ? !(entry.isFolder && isBuildDir(entry.file)) : !leadsToFolder(entry, view),
    )
    .map(({ file }) => file);
}

/** `trail` holds the folders that links have led to, so that a cycle ends. */
function matchBelow(
  folder: string,
  last: RegExp,
  glob: GlobQuestion,
  view: DiskView,
  trail: readonly string[],
): string[] {
  const mayEnter = (type: EntryType): boolean => type === "folder" || (type === "link" && glob.followsLinks);
  return entriesOf(folder, view, (name, type) => mayEnter(type) || last.test(name)).flatMap((entry) => {
    const { file, isFolder, isLink } = entry;
    if (!isFolder && !(glob.followsLinks && leadsToFolder(entry, view))) {
      return last.test(path.basename(file)) ? [file] : [];
    }
    const real = isLink ? [realPath(file)] : [];
    if (real.some((target) => trail.includes(target)) || isBuildDir(file)) return [];
    return [...(glob.listsFolders ? [file] : []), ...matchBelow(file, last, glob, view, [...trail, ...real])];
  });
}

export function matchGlob(glob: GlobQuestion, view: DiskView): string[] {
  const parts = glob.pattern.split("/").filter((part) => part !== "");
  const last = globExpression(parts.pop() ?? "");
  let folders = ["/"];
  for (const part of parts) {
    const expression = /[*?[]/.test(part) ? globExpression(part) : null;
    folders = folders.flatMap((folder) => {
      if (!expression) return [path.join(folder, part)];
      return entriesOf(folder, view, (name) => expression.test(name))
        .filter((entry) => leadsToFolder(entry, view) && !isBuildDir(entry.file))
        .map(({ file }) => file);
    });
  }
  return folders.flatMap((folder) =>
    glob.recurses ? matchBelow(folder, last, glob, view, []) : matchIn(folder, last, glob, view),
  );
}
