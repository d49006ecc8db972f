// What the files that CMake generated tell about the configure behind them, which may have run without us.

import path from "node:path";
import { exactStatOf, readText } from "../../system/files.js";
import { ninjaManifests, ninjaStatements, quotedIn } from "./build-rules.js";
import { compilerFiles, targetFolders } from "./layout.js";

export interface ConfigureFiles {
  /** The listfiles and templates that it read. */
  inputs: string[];
  /** What `configure_file` wrote. Only Makefiles record these. */
  outputs: string[];
}

const NINJA_FLAGS = /^ {2}(?:FLAGS|DEFINES|INCLUDES|LINK_FLAGS|LINK_LIBRARIES|LINK_PATH) = (.*)$/gm;
const DETECTED = /^set\((CMAKE_[A-Za-z]+_(?:COMPILER|IMPLICIT_(?:INCLUDE|LINK)_DIRECTORIES)) "(.*)"\)$/gm;

function captures(text: string, pattern: RegExp): string[] {
  return Array.from(text.matchAll(pattern), ([, captured = ""]) => captured);
}

/** The text of one file of each target of a Makefile build. */
function targetFiles(folder: string, name: string): string[] {
  return targetFolders(folder).flatMap((target) => readText(path.join(target, name)) ?? []);
}

export function configureFilesOf(buildDir: string): ConfigureFiles {
  const makefile = readText(path.join(buildDir, "CMakeFiles", "Makefile.cmake")) ?? "";
  const listed = (variable: string): string[] =>
    quotedIn(new RegExp(`^set\\(${variable}\\n(.*?)^ {2}\\)`, "ms").exec(makefile)?.[1] ?? "");
  const ninja = ninjaStatements(buildDir).flatMap(({ rule, inputs }) =>
    rule === "RERUN_CMAKE" ? inputs : [],
  );
  const absolute = (files: string[]): string[] =>
    [...new Set(files.map((file) => path.resolve(buildDir, file)))].filter(
      (file) => !/\/(CMakeFiles\/|CMakeCache\.txt$)/.test(file),
    );
  return {
    inputs: absolute([...listed("CMAKE_MAKEFILE_DEPENDS"), ...ninja]),
    outputs: absolute(listed("CMAKE_MAKEFILE_PRODUCTS")),
  };
}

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
  return wordsOf([
    ...ninjaManifests(folder).flatMap((text) => captures(text, NINJA_FLAGS)),
    ...targetFiles(folder, "flags.make").flatMap((text) => captures(text, /^\w+ = (.*)$/gm)),
    ...targetFiles(folder, "link.txt"),
  ]);
}

/** Every word of the build's other commands, such as custom ones, once. */
export function commandWords(folder: string): string[] {
  return wordsOf([
    ...ninjaManifests(folder).flatMap((text) =>
      captures(text, /^ {2}(?:COMMAND|POST_BUILD|PRE_LINK) = (.*)$/gm),
    ),
    ...targetFiles(folder, "build.make").flatMap((text) => captures(text, /^\t([^@$].*)$/gm)),
  ]);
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
