// Which old targets are saved as their recipes start, and how.

import path from "node:path";
import { entryAt, exactStatOf } from "../../system/files.js";
import { LIMITS } from "../../workspace/limits.js";
import type { Watched } from "../build.js";
import type { SavedTarget } from "../journal.js";
import { isCompiled, mayMoveAside, placeOf } from "../target-file.js";
import type { Comparison } from "./compare.js";

/**
 * The existing targets whose old file must be saved: those that only we remake, and those that may hold the user's
 * work. A forced target gets an old date, so that `$?` names all its prerequisites, as it does in a clean build.
 */
export function targetsToSave(
  watched: ReadonlyMap<string, Watched>,
  forced: ReadonlySet<string>,
  { folder, record, expansion }: Comparison,
): Map<string, SavedTarget> {
  const saved = new Map<string, SavedTarget>();
  const onlyWeRemake = new Set(forced);
  for (const [target, { prerequisites, isForMakefile }] of expansion.recipes) {
    if (prerequisites.some((name) => onlyWeRemake.has(name))) onlyWeRemake.add(target);
    const [owner, known] = [watched.get(target)?.owner, record.targets.get(target)?.file ?? null];
    if (!owner || owner === "missing" || (owner === "ours" && !onlyWeRemake.has(target))) continue;
    const named = path.resolve(folder, target);
    const file = placeOf(named, known);
    const [entry, isForced] = [entryAt(file), forced.has(target)];
    const isRemakable = isCompiled(file);
    if (!entry || (isRemakable && !isForced)) continue;
    const isWrittenEarly = expansion.written.has(named);
    const moves =
      isForced &&
      owner === "ours" &&
      known &&
      !isForMakefile &&
      !isWrittenEarly &&
      mayMoveAside(named, known);
    const copies = isWrittenEarly ? "copy now" : "copy";
    // Other hard links would get the old date too.
    const isBackdated = isForced && entry.isFile() && entry.nlink === 1 && prerequisites.length > 0;
    saved.set(target, {
      file,
      how: moves ? "move" : entry.size <= LIMITS.keptBytes ? copies : "none",
      comesBack: onlyWeRemake.has(target),
      isKept: !isRemakable || owner !== "ours",
      mtimeNs: isBackdated ? `${exactStatOf(file)?.mtimeNs}` : null,
    });
  }
  return saved;
}
