// Skips a compile or a link that make starts only because of dates. When make comes to such a recipe, its inputs are
// final. If they have the content that its record holds, the target gets a new date, and the commands end at once.

import { DiskScan } from "../../observe/disk-scan.js";
import { holds } from "../../observe/file-record.js";
import { entryAt } from "../../system/files.js";
import type { Answer, Build, PlannedMake, Watched } from "../build.js";
import { hasOption } from "../command-line.js";
import { expansionOf } from "../expansion/cache.js";
import { isSameRecipe } from "../expansion/digest.js";
import type { Recipe } from "../expansion/parse.js";
import { rewriteKey } from "../target-file.js";
import { NO_DIFFERENCES } from "./decide.js";
import type { Verdict } from "./judge.js";

/** A make whose other recipes keep running between its compiles is not expanded more often than this. */
const MOST_EXPANSIONS = 4;

/**
 * Tells whether a recipe is still the one that was compared. With `$(shell cat version)` in it, it may have changed
 * since. Compiles and links that run again change no recipe, but any other recipe might.
 */
function recipeTest(
  build: Build,
  planned: PlannedMake,
): (target: string, recipe: Recipe, phonies: number) => Promise<boolean> {
  const { observation } = build;
  let [recipes, seen, expansions] = [planned.expansion.recipes, `${observation.otherRuns} 0`, 0];
  return async (target, recipe, phonies) => {
    observation.read();
    const progress = `${observation.otherRuns} ${phonies}`;
    if (progress !== seen) {
      if (++expansions > MOST_EXPANSIONS) return false;
      [recipes, seen] = [
        (await expansionOf(planned.command, build.keepsExpansions)).expansion.recipes,
        progress,
      ];
    }
    const now = recipes.get(target);
    return now !== undefined && isSameRecipe(recipe, now, []);
  };
}

function hasSameFiles({ key, recipe, statKey }: Watched, { records }: Build): boolean {
  const known = records.get(key);
  if (!known?.leftBeside?.every((file) => entryAt(file))) return false;
  return rewriteKey(entryAt(recipe.file)) === statKey && holds(known.own.files, new DiskScan());
}

/** Has make tell us of the start of each recipe that may be skipped. Returns their labels. */
export function offerSkipping(
  build: Build,
  planned: PlannedMake,
  verdicts: ReadonlyMap<string, Verdict>,
): number[] {
  const { make, expansion, watched } = planned;
  if (!build.skipsUnchanged || hasOption(make.args, "BW")) return [];
  const isCurrent = recipeTest(build, planned);
  const labels: number[] = [];
  // Phony recipes are not observed, so each one that comes before a target is taken to have run.
  let phonies = 0;
  for (const [target, recipe] of expansion.recipes) {
    if (recipe.isPhony) phonies++;
    const [entry, verdict, before] = [watched.get(target), verdicts.get(target), phonies];
    if (!entry || !verdict?.known?.leftBeside || verdict.facts.file !== "ours") continue;
    build.observation.routine.add(entry.label);
    const isFresh =
      verdict.facts.differences === NO_DIFFERENCES && !verdict.facts.isUnfinished && entry.cause === null;
    // From Make 4.4, a `$(shell)` gets the recipe's environment, and so would be skipped too.
    if (!isFresh || (recipe.callsShell && expansion.exportsToShell)) continue;
    labels.push(entry.label);
    build.onReaching.set(entry.label, async (): Promise<Answer> => {
      entry.wasSkipped = hasSameFiles(entry, build) && (await isCurrent(target, recipe, before));
      return entry.wasSkipped ? { text: "skip", touched: recipe.file } : {};
    });
  }
  return labels;
}
