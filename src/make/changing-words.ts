// Words of a recipe that differ at each expansion, such as -DBUILT=16:53:02. They are left out of its digest.
// A word is known by its shape, in which `#` stands for each number, so -DBUILT=#:#:# leaves -O2 alone.

import { digestOf } from "../env/stored-value.js";
import { sha256 } from "../system/sha256.js";
import type { Recipe } from "./expansion.js";

type Recipes = ReadonlyMap<string, Recipe>;

function wordsOf({ commands }: Recipe): string[] {
  return commands.flatMap((command) => command.split(/\s+/));
}

/** The digest of the shape is what we store, since any word may be a secret. */
export function shapeOf(word: string): string {
  return digestOf("", word.replace(/\w*\d\w*/g, "#"));
}

function isChanging(word: string, shapes: readonly string[]): boolean {
  return shapes.length > 0 && /\d/.test(word) && shapes.includes(shapeOf(word));
}

/** It is not keyed, so only `withRecipe` may store it. */
export function digestOfRecipe({ commands, generated }: Recipe, shapes: readonly string[]): string {
  const text = [...commands, ...generated].join("\n");
  return sha256(
    shapes.length === 0 ? text : text.replace(/\S+/g, (word) => (isChanging(word, shapes) ? "#" : word)),
  );
}

/** Each target whose recipe differs, with the words that only the later expansion has. */
export function differences(
  earlier: Recipes,
  later: Recipes,
  shapes: readonly string[],
): Map<string, string[]> {
  const found = new Map<string, string[]>();
  for (const [target, recipe] of later) {
    const before = earlier.get(target);
    if (!before || digestOfRecipe(before, shapes) === digestOfRecipe(recipe, shapes)) continue;
    const known = new Set(wordsOf(before));
    found.set(
      target,
      wordsOf(recipe).filter((word) => !known.has(word) && !isChanging(word, shapes)),
    );
  }
  return found;
}

/** Whether a word looks like the present time, to the second. Two expansions within one second agree on it. */
export function mayHoldTime(recipes: Recipes, shapes: readonly string[], now: Date): boolean {
  const epoch = `${now.getTime()}`.slice(0, 6);
  const time = new RegExp(`\\d\\d:\\d\\d:\\d\\d|${epoch}\\d{4}|${now.getFullYear()}(\\D?\\d\\d){5}`);
  const holds = (word: string): boolean => time.test(word) && !isChanging(word, shapes);
  return [...recipes.values()].some(
    (recipe) => time.test(recipe.commands.join(" ")) && wordsOf(recipe).some(holds),
  );
}
