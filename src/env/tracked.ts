// The set of variables that count.

import { isVariableName } from "../system/environment.js";

export interface Tracked {
  /** Sorted. `*` stands for any characters. */
  readonly names: readonly string[];
  has(name: string): boolean;
}

export function isPattern(name: string): boolean {
  return name.includes("*");
}

/** An expression that JavaScript and `grep -E` read alike. */
export function patternSource(pattern: string): string {
  return pattern.replace(/[^\w*]/g, "").replaceAll("*", "[A-Za-z0-9_]*");
}

function matcher(names: readonly string[]): (name: string) => boolean {
  const exact = new Set(names);
  const patterns = names.filter(isPattern).map((pattern) => new RegExp(`^${patternSource(pattern)}$`));
  return (name) => exact.has(name) || patterns.some((pattern) => pattern.test(name));
}

export function track(names: Iterable<string>, ignore: readonly string[]): Tracked {
  const ignored = matcher(ignore);
  const kept = [...new Set(names)].filter((name) => !ignored(name)).sort();
  const matches = matcher(kept);
  return { names: kept, has: (name) => isVariableName(name) && matches(name) && !ignored(name) };
}
