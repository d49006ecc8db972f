// Which old targets are saved as their recipes start, and how.

import { entryAt, exactStatOf } from "../../system/files.js";
import { LIMITS } from "../../workspace/limits.js";
import type { Build, Watched } from "../build.js";
import type { SavedTarget } from "../journal.js";
import { UNSEEN } from "../records/target-record.js";
import { isCompiled, mayMoveAside, placeOf, rewriteKey } from "../target-file.js";
import type { Planning } from "./judge.js";

export interface Remade {
  forced: ReadonlySet<string>;
  /** The targets that a probe may force. */
  probed: Iterable<string>;
}

/**
 * The existing targets whose old file must be saved: those that only we remake, and those that may hold the user's
 * work. A forced target gets an old date, so that `$?` names all its prerequisites, as it does in a clean build.
 */
export function targetsToSave(
  watched: ReadonlyMap<string, Watched>,
  { forced, probed }: Remade,
  { build, expansion }: Planning,
): Map<string, SavedTarget> {
  const saved = new Map<string, SavedTarget>();
  const onlyWeRemake = new Set([...forced, ...probed]);
  for (const [target, { file: named, prerequisites, isForMakefile }] of expansion.recipes) {
    if (onlyWeRemake.size > 0 && prerequisites.some((name) => onlyWeRemake.has(name)))
      onlyWeRemake.add(target);
    const { owner = "missing", key = named, backdatedFor = null } = watched.get(target) ?? {};
    const isDue = forced.has(target) || backdatedFor !== null;
    const isOurDoing = isDue || onlyWeRemake.has(target);
    if (owner === "missing" || (owner === "ours" && !isOurDoing)) continue;
    const { file: known, own } = build.records.get(key) ?? UNSEEN;
    // What a foreign file held before its recipe first ran has been kept then.
    if (owner === "foreign" && !isOurDoing && own.files.files.length > 0) continue;
    const file = placeOf(named, known);
    const [entry, isRemakable] = [entryAt(file), isCompiled(file)];
    // A sub-make saves its own targets, and must find them as they are.
    const forwards = key !== named;
    if (!entry || (isRemakable && (forwards || !isDue)) || (forwards && build.records.get(named))) continue;
    // Nobody keeps work in an object or an archive, but a program may have been put there by hand.
    const isPart = isRemakable && /\.(l?o|obj|a)$/.test(named);
    const isWrittenEarly = expansion.written.has(named);
    const isMovable =
      owner === "ours" ? known && mayMoveAside(named, known) : isPart && file === named && entry.nlink === 1;
    const moves = forced.has(target) && isMovable && !forwards && !isForMakefile && !isWrittenEarly;
    const needsNoCopy =
      entry.size > LIMITS.keptBytes || (owner === "ours" && !forced.has(target) && !onlyWeRemake.has(target));
    // Other hard links would get the old date too.
    const isBackdated = isDue && entry.isFile() && entry.nlink === 1 && prerequisites.length > 0;
    saved.set(target, {
      file,
      how: moves ? "move" : needsNoCopy ? "none" : isWrittenEarly ? "copy now" : "copy",
      comesBack: onlyWeRemake.has(target),
      isKept: !isRemakable || (owner !== "ours" && !isPart),
      mtimeNs: isBackdated ? `${exactStatOf(file)?.mtimeNs}` : null,
    });
  }
  return saved;
}

/** Enters the targets in the journal. Returns the labels of the recipes whose start make must tell us of. */
export function arrangeSaving(
  { journal, onReaching }: Build,
  saved: ReadonlyMap<string, SavedTarget>,
  watched: ReadonlyMap<string, Watched>,
): number[] {
  journal.add([...saved.values()]);
  return [...saved].flatMap(([target, { file, how, mtimeNs }]) => {
    const entry = watched.get(target);
    // The old date that the journal has just given to the file is not the work of its recipe.
    if (entry && mtimeNs !== null) entry.statKey = rewriteKey(entryAt(file));
    if (!entry || (how !== "move" && how !== "copy")) return [];
    onReaching.set(entry.label, () => {
      journal.save(file);
      return {};
    });
    return [entry.label];
  });
}
