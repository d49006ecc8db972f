// The tools behind a build directory.

import path from "node:path";
import type { Value, Values } from "../../../env/stored-value.js";
import { readText, statOf } from "../../../system/files.js";
import { fingerprint } from "../../../system/hash.js";
import { READ_BY_COMPILERS } from "../../../system/known-variables.js";
import { sha256 } from "../../../system/sha256.js";
import { compilerFiles } from "../../build-dir/layout.js";

/** From CMake's descriptions of the compilers, since a toolchain file need not put them in the cache. */
function described(folder: string, variable: RegExp): string[] {
  return compilerFiles(folder)
    .flatMap((file) => [...(readText(file) ?? "").matchAll(/^set\((\w+) "(.+)"\)$/gm)])
    .flatMap(([, name = "", value = ""]) => (variable.test(name) ? [value] : []));
}

/** The command of each language's compiler, with the arguments that belong to it. */
export function compilersOf(folder: string): { language: string; command: string[] }[] {
  return compilerFiles(folder)
    .flatMap((file) => /\/CMake([A-Za-z]+)Compiler\.cmake$/.exec(file)?.[1] ?? [])
    .sort()
    .flatMap((language) => {
      const [program] = described(folder, new RegExp(`^CMAKE_${language}_COMPILER$`));
      const args = described(folder, new RegExp(`^CMAKE_${language}_COMPILER_ARG1$`)).flatMap(
        (text) => text.match(/\S+/g) ?? [],
      );
      return program === undefined ? [] : [{ language, command: [program, ...args] }];
    });
}

/** The path of a compiler, and its size and time. */
export type CompilerStamp = [file: string, stamp: string];

/** The stamps of the directory's compilers as they are now. Call it after a configure. */
export function compilerStamps(folder: string): CompilerStamp[] {
  const compilers = [...new Set(described(folder, /^CMAKE_[A-Za-z]+_COMPILER$/))].filter((file) =>
    path.isAbsolute(file),
  );
  return compilers.sort().map((file) => {
    const stat = statOf(file);
    return [file, stat ? `${stat.size}:${stat.mtimeNs}` : "absent"];
  });
}

/** It is not keyed, since a lost key must not recompile everything. These variables are public anyway. */
function plainDigest(name: string, value: Value | undefined): string | undefined {
  return typeof value?.text === "string" ? sha256(`${name}=${value.text}`) : value?.digest;
}

/** A digest of what changes a compiler's output without changing its command line. */
export function toolchainDigest(folder: string, compilers: readonly CompilerStamp[], values: Values): string {
  return fingerprint([
    compilers,
    described(folder, /_COMPILER_ARG1$/),
    READ_BY_COMPILERS.map((name) => plainDigest(name, values[name])),
  ]);
}
