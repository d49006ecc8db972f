// From what a user names as a rule's inputs to selections of files.

import path from "node:path";
import picomatch from "picomatch";
import type { Inputs, Selection } from "../../file-index/index-types.js";
import { isWithin, statOf } from "../../system/files.js";

/** In one order and without bystanders, so that rules that read the same files share one selection. */
function below(root: string, files: readonly string[]): string[] {
  return [...new Set(files)].filter((file) => file !== root && isWithin(root, file)).sort();
}

/** All sources below `root`: not what git ignores, nor build directories, nor `outputs`. */
export function sourceTree(root: string, outputs: readonly string[]): Selection {
  return { root, globs: [], sourcesOnly: true, exclude: below(root, outputs) };
}

interface Pattern {
  /** Absolute: the part without wildcards. */
  base: string;
  /** Empty when `base` is all: a file, or a folder with all that is in it. */
  glob: string;
}

/** `folders[0]` anchors a relative pattern. No character in the path of any of them is a wildcard. */
function parse(text: string, folders: readonly string[]): Pattern {
  const holders = folders.filter((folder) => isWithin(folder, text));
  const [holder] = holders.sort((left, right) => right.length - left.length);
  const rest = holder === undefined ? text : `.${text.slice(holder.length)}`;
  const anchor = holder ?? folders[0] ?? "/";
  if (statOf(path.resolve(anchor, rest))) return { base: path.resolve(anchor, rest), glob: "" };
  const { base, glob } = picomatch.scan(rest, { unescape: true, nonegate: true });
  return { base: path.resolve(anchor, base), glob };
}

function globsBelow(root: string, { base, glob }: Pattern): string[] {
  const prefix = path.relative(root, base).replace(/[\\*?[\]{}()!+@|]/g, "\\$&");
  if (glob) return [prefix ? `${prefix}/${glob}` : glob];
  return prefix ? [prefix, `${prefix}/**`] : ["**"];
}

export interface PatternContext {
  /** What relative patterns start from. */
  folder: string;
  /** A wildcard does not reach into one of these; a pattern that starts inside it does. */
  buildDirs: readonly string[];
  exclude: readonly string[];
}

/** Patterns are files, folders or globs. One that starts with `!` takes away. */
export function inputsNamed(
  texts: readonly string[],
  { folder, buildDirs, exclude }: PatternContext,
): Inputs {
  const read = (text: string): Pattern => parse(text, [folder, ...buildDirs]);
  const wanted = texts.filter((text) => !text.startsWith("!")).map(read);
  const unwanted = texts.filter((text) => text.startsWith("!")).map((text) => read(text.slice(1)));
  if (wanted.length === 0 && unwanted.length > 0) wanted.push({ base: folder, glob: "" });

  const files: string[] = [];
  const roots = new Map<string, Pattern[]>();
  for (const pattern of wanted) {
    const { base, glob } = pattern;
    // What does not exist yet may become either.
    const isFolder = glob === "" ? statOf(base)?.isDirectory() : true;
    if (isFolder !== true) files.push(base);
    if (isFolder !== false) roots.set(base, [...(roots.get(base) ?? []), pattern]);
  }
  const trees = [...roots].map(([root, patterns]): Selection => {
    const removals = unwanted.flatMap((pattern) => {
      if (isWithin(root, pattern.base)) return globsBelow(root, pattern);
      return isWithin(pattern.base, root) && pattern.glob.startsWith("**/") ? [pattern.glob] : [];
    });
    const globs = [
      ...patterns.flatMap((pattern) => globsBelow(root, pattern)),
      ...removals.map((glob) => `!${glob}`),
    ];
    return { root, globs, sourcesOnly: false, exclude: below(root, [...exclude, ...buildDirs]) };
  });
  return { files: files.filter((file) => !exclude.includes(file)), trees };
}
