// The digest of a recipe. It leaves out the words that differ at each expansion, such as -DBUILT=16:53:02. Such a word
// is known by its shape, in which `#` stands for each number, so -DBUILT=#:#:# leaves -O2 alone.

import { digestOf } from "../../env/stored-value.js";
import { sha256 } from "../../system/sha256.js";
import type { Recipe } from "./parse.js";

type RecipeText = Pick<Recipe, "shell" | "work" | "generated">;

/** For recipes with no changing word. An expansion may serve many makes. */
const digests = new WeakMap<RecipeText, string>();

function wordsOf({ work }: RecipeText): string[] {
  return work.flatMap((command) => command.split(/\s+/));
}

/** The digest of the shape is what we store, since any word may be a secret. */
function shapeOf(word: string): string {
  return digestOf("", word.replace(/\w*\d\w*/g, "#"));
}

function isChanging(word: string, shapes: readonly string[]): boolean {
  return shapes.length > 0 && /\d/.test(word) && shapes.includes(shapeOf(word));
}

/** It is not keyed, so only `recipePart` may store it. */
export function digestOfRecipe(recipe: RecipeText, shapes: readonly string[]): string {
  const text = (): string => [recipe.shell, ...recipe.work, ...recipe.generated].join("\n");
  if (shapes.length > 0)
    return sha256(text().replace(/\S+/g, (word) => (isChanging(word, shapes) ? "#" : word)));
  const digest = digests.get(recipe) ?? sha256(text());
  digests.set(recipe, digest);
  return digest;
}

export function isSameRecipe(one: RecipeText, other: RecipeText, shapes: readonly string[]): boolean {
  return digestOfRecipe(one, shapes) === digestOfRecipe(other, shapes);
}

/** The shapes of the words with a number that only the later expansion has, and that are not known yet. */
export function newShapes(earlier: RecipeText, later: RecipeText, shapes: readonly string[]): string[] {
  const known = new Set(wordsOf(earlier));
  const words = wordsOf(later).filter(
    (word) => /\d/.test(word) && !known.has(word) && !isChanging(word, shapes),
  );
  return [...new Set(words.map(shapeOf))];
}

/** Returns a test for a word that looks like the present time, to the second. Two expansions in one second agree on it. */
export function timeTest(now: Date): (recipe: RecipeText, shapes: readonly string[]) => boolean {
  const epoch = `${now.getTime()}`.slice(0, 6);
  const time = new RegExp(`\\d\\d:\\d\\d:\\d\\d|${epoch}\\d{4}|${now.getFullYear()}(\\D?\\d\\d){5}`);
  return (recipe, shapes) =>
    recipe.work.some((command) => time.test(command)) &&
    wordsOf(recipe).some((word) => time.test(word) && !isChanging(word, shapes));
}
