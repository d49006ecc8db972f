// Which preset a build directory was configured with. CMake does not record it.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { realPath } from "../../system/files.js";
import type { Ledger } from "../build-dir/ledger.js";
import { type Cache, cached } from "../formats/cmake-cache.js";
import { isEnabled } from "../formats/preset-macros.js";
import { type Preset, presetBuildDir, presetEnvironment, presetVariables } from "../formats/presets.js";

interface Match {
  preset: Preset;
  /** The variables that the cache has with the preset's value, less the others. */
  score: number;
  isComplete: boolean;
  buildsHere: boolean;
}

const MOST_RIVALS = 4;

function matchOf(preset: Preset, ledger: Ledger, cache: Cache, env: Environment): Match {
  // CMake makes a relative path absolute: from either folder for a toolchain file, else from where it ran.
  const spellings = (value: string): string[] => [
    value,
    ...[ledger.buildDir, ledger.sourceDir].map((folder) => path.resolve(folder, value)),
  ];
  const agree = [...presetVariables(preset, env)].map(([name, value]) => {
    const actual = cached(cache, name);
    return (
      actual !== null &&
      (actual === value || (value !== "" && spellings(value).includes(path.normalize(actual))))
    );
  });
  return {
    preset,
    score: agree.reduce((sum, agrees) => sum + (agrees ? 1 : -1), 0),
    isComplete: !agree.includes(false),
    buildsHere: realPath(presetBuildDir(preset, env) ?? "/") === ledger.folder,
  };
}

/**
 * The likeliest comes first, and null stands for none. The cache cannot tell it from those that follow, which
 * differ in their environment, so only a configure can.
 */
export function likelyPresets(
  presets: readonly Preset[],
  ledger: Ledger,
  cache: Cache,
  env: Environment,
): (string | null)[] {
  const matches = presets
    .filter((preset) => isEnabled(preset, env) && (preset.generator ?? ledger.generator) === ledger.generator)
    .map((preset) => matchOf(preset, ledger, cache, env))
    .sort((a, b) => b.score - a.score);
  // People make a plain `build` by hand all the time, so there the variables must speak for the preset.
  const isNamedAfter = ({ name }: Preset): boolean => path.basename(ledger.folder).includes(name);
  const best = matches.find(
    ({ preset, score, buildsHere }) => buildsHere && score >= (isNamedAfter(preset) ? 0 : 1),
  );
  const environmentOf = (preset: Preset | null): string => JSON.stringify(presetEnvironment(preset, env));
  const rivals = matches
    .filter(({ score, isComplete, buildsHere }) => isComplete || (buildsHere && score >= (best?.score ?? 0)))
    .sort((a, b) => Number(b.buildsHere) - Number(a.buildsHere))
    .map(({ preset }) => preset);
  const ordered = [best?.preset ?? null, ...rivals.slice(0, MOST_RIVALS), null];
  const environments = ordered.map(environmentOf);
  const distinct = ordered.filter((_, index) => environments.indexOf(environments[index] ?? "") === index);
  return distinct.map((preset) => preset?.name ?? null);
}
