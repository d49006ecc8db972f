// Which entries of a listed folder matter. A program that lists a folder and matches in memory leaves no miss by
// name, so the caller says what it was looking for.

import { isEditorFile } from "./noise.js";

/**
 * The patterns are those of CMake's globs, which differ from a shell's and so from those of every library: `*`
 * matches a leading dot, braces and `**` mean nothing, and a backslash escapes nothing.
 */
export interface NameFilter {
  /** A pattern for a folder ends with a slash. Null if every entry counts, but for an editor's own files. */
  names: readonly string[] | null;
  /** The subfolders whose entries count too, whatever the case of their names. */
  subfolders: readonly string[];
  /** If set, a file counts only if one of its lines begins with this text. */
  line?: string;
}

export interface NameMatcher {
  /** A folder's name ends with a slash. */
  counts(name: string): boolean;
  /** The text with which a line of the file must begin. Null if its name is enough. */
  lineWanted(name: string): string | null;
  enters(name: string): boolean;
  /** Whether it may enter a folder of any name, and so must not follow links. */
  entersAll: boolean;
}

export const EVERY_ENTRY: NameFilter = { names: null, subfolders: [] };

function sourceOf(pattern: string): string {
  return pattern.replace(/\[([!^]?)(\]?[^\]]*)\]|./gs, (token, negated?: string, set?: string) => {
    if (set === undefined) return { "*": "[^/]*", "?": "[^/]" }[token] ?? token.replace(/[^\w/]/, "\\$&");
    // JavaScript refuses a range that runs backwards. In CMake it matches nothing.
    const ranges = set.replace(/(.)-(.)/gs, (range, from: string, to: string) => (from <= to ? range : ""));
    return `[${negated ? "^/" : ""}${ranges.replace(/[\\\]^]/g, "\\$&")}]`;
  });
}

export function patternExpression(patterns: readonly string[], flags = ""): RegExp {
  return patterns.length === 0 ? /(?!)/ : new RegExp(`^(?:${patterns.map(sourceOf).join("|")})$`, flags);
}

/** An entry counts if it does for one of the filters. */
export function matcherOf(filters: readonly NameFilter[]): NameMatcher {
  const subfolders = [...new Set(filters.flatMap((filter) => filter.subfolders))];
  const named = patternExpression([...new Set(filters.flatMap(({ names }) => names ?? []))]);
  const entered = patternExpression(subfolders, "i");
  const takesAll = filters.some(({ names }) => names === null);
  const line = filters.find((filter) => filter.line !== undefined)?.line;
  const others = line === undefined ? null : matcherOf(filters.filter((filter) => filter.line !== line));
  return {
    lineWanted: (name) => (line === undefined || others?.counts(name) ? null : line),
    counts: (name) => named.test(name) || (takesAll && !isEditorFile(name)),
    enters: (name) => entered.test(name),
    entersAll: subfolders.includes("*"),
  };
}
