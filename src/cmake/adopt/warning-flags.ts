// The -W options of a directory that was configured before adoption. CMake keeps them in internal cache entries.

import { type Cache, cached } from "../formats/cmake-cache.js";
import type { UserOption } from "../formats/user-options.js";

/** What stands between "-W" and the category. */
type Level = "no-" | "" | "error=";

const LEVELS: Readonly<Record<string, Level>> = { IGNORE: "no-", WARN: "", SEND_ERROR: "error=" };
/** An option for the first category, `dev` or `author`, also sets every category but these. */
const INDEPENDENT = ["uninitialized", "unused-cli"];

function levelsIn(cache: Cache): Map<string, Level> {
  // From CMake 4.4 on, one entry lists every category.
  const listed = [...(cached(cache, "CMAKE_DIAGNOSTIC_INIT") ?? "").matchAll(/CMD_(\w+)=(\w+)/g)];
  if (listed.length > 0) {
    return new Map(
      listed.map(([, name = "", level = ""]) => [
        name.toLowerCase().replaceAll("_", "-"),
        LEVELS[level] ?? "",
      ]),
    );
  }
  const has = (name: string, value: string): boolean => cached(cache, `CMAKE_${name}`) === value;
  const level = (isError: boolean, isOff: boolean): Level => (isError ? "error=" : isOff ? "no-" : "");
  return new Map([
    ["dev", level(has("SUPPRESS_DEVELOPER_ERRORS", "FALSE"), has("SUPPRESS_DEVELOPER_WARNINGS", "TRUE"))],
    ["deprecated", level(has("ERROR_DEPRECATED", "TRUE"), has("WARN_DEPRECATED", "FALSE"))],
  ]);
}

/** The fewest options that turn the warning levels of `plain`, a configure without any, into those of `cache`. */
export function warningFlags(cache: Cache, plain: Cache): UserOption[] {
  const reached = levelsIn(plain);
  return [...levelsIn(cache)].flatMap(([category, level], index): UserOption[] => {
    if ((reached.get(category) ?? level) === level) return [];
    const implied = index === 0 ? [...reached.keys()].filter((other) => !INDEPENDENT.includes(other)) : [];
    for (const other of implied) reached.set(other, level);
    return [{ kind: "flag", text: `-W${level}${category}` }];
  });
}
