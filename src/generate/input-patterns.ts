// Converts the patterns that a user gives as a rule's inputs into selections of files.

import path from "node:path";
import picomatch from "picomatch";
import type { Inputs, Selection } from "../file-index/index-types.js";
import { isWithin, statOf } from "../system/files.js";

/** Returns the files below `root`, sorted, so that rules that read the same files share one selection. */
function below(root: string, files: readonly string[]): string[] {
  return [...new Set(files)].filter((file) => file !== root && isWithin(root, file)).sort();
}

/** Selects all sources below `root`, which excludes what git ignores, what builds write, and `outputs`. */
export function sourceTree(root: string, outputs: readonly string[]): Selection {
  return { root, globs: [], sourcesOnly: true, exclude: below(root, outputs) };
}

interface Pattern {
  /** The absolute path before the first wildcard. */
  base: string;
  /** It is empty if the pattern has no wildcard, and so names a file or a whole folder. */
  glob: string;
}

/**
 * A relative pattern starts at `folders[0]`. The paths of `folders` are literal, even if they contain
 * wildcard characters.
 */
function parse(text: string, folders: readonly string[]): Pattern {
  const parents = folders.filter((folder) => isWithin(folder, text));
  const [parent] = parents.sort((left, right) => right.length - left.length);
  const rest = parent === undefined ? text : `.${text.slice(parent.length)}`;
  const anchor = parent ?? folders[0] ?? "/";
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
  /** The folder that relative patterns start from. */
  folder: string;
  /** A wildcard does not match the outputs in these folders, unless its pattern starts inside one. */
  buildDirs: readonly string[];
  exclude: readonly string[];
}

/** Patterns are files, folders or globs. One that starts with `!` excludes. */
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
    // A path that does not exist yet may become a file or a folder.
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
    return {
      root,
      globs,
      sourcesOnly: false,
      exclude: below(root, exclude),
      buildDirs: below(root, buildDirs),
    };
  });
  return { files: files.filter((file) => !exclude.includes(file)), trees };
}
