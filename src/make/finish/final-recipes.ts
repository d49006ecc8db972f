// A recipe may expand to something else once its prerequisites exist, as with `$(shell cat version)`. So the recipe to
// record is one from after the build. A third expansion finds the words that differ each time.

import os from "node:os";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import type { Build, PlannedMake } from "../build.js";
import { type Expanded, expandAnew, expansionOf } from "../expansion/cache.js";
import { isSameRecipe, newShapes, timeTest } from "../expansion/digest.js";
import type { Recipe } from "../expansion/parse.js";
import { hasRecipe } from "../records/target-record.js";
import type { Outcome } from "./outcome.js";

export interface FinalRecipe {
  recipe: Recipe;
  shapes: string[];
  hasNewShapes: boolean;
  /** Whether it differs at each expansion even without those words. */
  isUnsteady: boolean;
}

/**
 * If the user saved a makefile during the build, the targets were made by the recipes from before. A hidden one, as
 * Redis's .make-settings, is taken for the work of a phony target, which we do not observe.
 */
function wasEdited(build: Build, { make, expansion, startMs }: PlannedMake): boolean {
  return expansion.makefiles.some((name) => {
    const file = path.resolve(make.folder, name);
    const isOutput =
      build.observation.written.has(file) || expansion.recipes.has(name) || /\/\.[^/]*$/.test(file);
    return !isOutput && (statOf(file)?.ctimeMs ?? 0) > startMs;
  });
}

export function hadSameRecipe({ records }: Build, { watched: { key, recipe } }: Outcome): boolean {
  return hasRecipe(records.get(key), recipe);
}

export class FinalRecipes {
  readonly #build: Build;
  /** A make that has restarted is planned twice, with one command. */
  readonly #expansions = new Map<string, Promise<Expanded>>();
  /** The last expansion for each core. */
  readonly #queue: Promise<unknown>[] = [];

  constructor(build: Build) {
    this.#build = build;
  }

  /** Returns one for each outcome. The first expansions start at once, so the caller can work meanwhile. */
  async of(planned: PlannedMake, done: readonly Outcome[]): Promise<FinalRecipe[]> {
    const build = this.#build;
    const finals = done.map(({ watched: { key, recipe } }) => ({
      recipe,
      shapes: build.records.get(key)?.changingShapes ?? [],
      hasNewShapes: false,
      isUnsteady: false,
    }));
    const isAsBefore = done.every((outcome) => hadSameRecipe(build, outcome));
    if (isAsBefore && !done.some(({ isRewritten }) => isRewritten)) return finals;
    // A kept expansion would hide that a new recipe has a random word.
    const after = (await this.#expand(planned, isAsBefore ? expansionOf : expandAnew)).expansion.recipes;
    const pairs = finals.flatMap((final, index) => {
      const target = done[index]?.target ?? "";
      const recipe = after.get(target);
      return recipe ? [{ final, target, recipe }] : [];
    });
    const holdsTime = timeTest(new Date());
    const suspects = pairs.filter(
      ({ final, recipe }) =>
        !isSameRecipe(final.recipe, recipe, final.shapes) || holdsTime(recipe, final.shapes),
    );
    if (suspects.some(({ final, recipe }) => holdsTime(recipe, final.shapes)))
      await delay(1010 - (Date.now() % 1000));
    const again =
      suspects.length > 0
        ? (await expandAnew(planned.command, build.keepsExpansions)).expansion.recipes
        : after;
    for (const { final, target, recipe } of suspects) {
      const later = again.get(target) ?? recipe;
      const added = newShapes(recipe, later, final.shapes);
      final.shapes = [...final.shapes, ...added];
      [final.hasNewShapes, final.isUnsteady] = [added.length > 0, !isSameRecipe(recipe, later, final.shapes)];
    }
    if (!wasEdited(build, planned)) for (const { final, recipe } of pairs) final.recipe = recipe;
    return finals;
  }

  #expand({ command }: PlannedMake, expand: typeof expandAnew): Promise<Expanded> {
    const key = fingerprint(command);
    let expanded = this.#expansions.get(key);
    if (!expanded) {
      const start = (): Promise<Expanded> => expand(command, this.#build.keepsExpansions);
      const before = this.#queue.length < os.availableParallelism() ? null : this.#queue.shift();
      expanded = before ? before.then(start, start) : start();
      this.#expansions.set(key, expanded);
      this.#queue.push(expanded);
    }
    return expanded;
  }
}
