// What the files that CMake generated tell about the configure behind them, which may have run without us.

import path from "node:path";
import { exactStatOf, readText } from "../../system/files.js";
import { configureFilesOf, readBuildRules } from "./build-rules.js";
import { compilerFiles } from "./layout.js";

const DETECTED = /^set\((CMAKE_[A-Za-z]+_(?:COMPILER|IMPLICIT_(?:INCLUDE|LINK)_DIRECTORIES)) "(.*)"\)$/gm;

/** Whether plain CMake would configure again at the next build. */
export function isOutOfDate(buildDir: string): boolean {
  const written = exactStatOf(path.join(buildDir, "CMakeFiles", "TargetDirectories.txt"));
  const generated = [
    written,
    ...["Makefile", "build.ninja"].map((name) => exactStatOf(path.join(buildDir, name))),
  ];
  const isNewer = (file: string): boolean =>
    generated.every((stat) => !stat || stat.mtimeNs < (exactStatOf(file)?.mtimeNs ?? stat.mtimeNs + 1n));
  return [...configureFilesOf(buildDir).inputs, path.join(buildDir, "CMakeCache.txt")].some(isNewer);
}

function wordsOf(lines: readonly string[]): string[] {
  const words = new Set(
    [...new Set(lines)].flatMap((line) => line.match(/(?:"(?:\\.|[^"\\])*"|\\.|\S)+/g) ?? []),
  );
  return [...words].filter((word) => !/\.(o|obj)"?$/.test(word));
}

/** Every word of the flags with which something is compiled or linked, once. */
export function flagWords(folder: string): string[] {
  return wordsOf(Array.from(readBuildRules(folder).byName.values(), (rule) => rule.flags()));
}

/** Every word of the project's own commands, once. */
export function commandWords(folder: string): string[] {
  const rules = [...readBuildRules(folder).byName.values()];
  return wordsOf(rules.flatMap(({ hasCustomSteps, commands }) => (hasCustomSteps ? commands : [])));
}

/** The compilers and their implicit folders. The cache need not hold them. */
export function detectedIn(folder: string): Record<string, string> {
  // An older CMake may have left files of its own, so the newest file wins.
  const files = compilerFiles(folder).sort((left, right) =>
    Number((exactStatOf(left)?.mtimeNs ?? 0n) - (exactStatOf(right)?.mtimeNs ?? 0n)),
  );
  const settings = files.flatMap((file) => [...(readText(file) ?? "").matchAll(DETECTED)]);
  return Object.fromEntries(settings.map(([, name, value]) => [name, value]));
}
