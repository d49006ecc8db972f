// The tools behind a build directory.

import path from "node:path";
import type { Values } from "../../../env/stored-value.js";
import { listFolder, readText, statOf } from "../../../system/files.js";
import { fingerprint } from "../../../system/hash.js";
import { platformFolders } from "../../build-dir/layout.js";
import type { Ledger } from "../../build-dir/ledger.js";
import { READ_BY_COMPILERS } from "../../reads/known-variables.js";
import type { ConfigureInputs } from "./configure-inputs.js";

/** From CMake's descriptions of the compilers, since a toolchain file need not put them in the cache. */
function described(folder: string, variable: RegExp): string[] {
  return platformFolders(folder)
    .flatMap((platform) => listFolder(platform).map(({ name }) => path.join(platform, name)))
    .filter((file) => file.endsWith("Compiler.cmake"))
    .flatMap((file) => [...(readText(file) ?? "").matchAll(/^set\((\w+) "(.+)"\)$/gm)])
    .flatMap(([, name = "", value = ""]) => (variable.test(name) ? [value] : []));
}

/** The command of each language's compiler, with the arguments that belong to it. */
export function compilersOf(folder: string): { language: string; command: string[] }[] {
  return platformFolders(folder)
    .flatMap((platform) =>
      listFolder(platform).map(({ name }) => /^CMake([A-Za-z]+)Compiler\.cmake$/.exec(name)?.[1] ?? []),
    )
    .flat()
    .sort()
    .flatMap((language) => {
      const [program] = described(folder, new RegExp(`^CMAKE_${language}_COMPILER$`));
      const args = described(folder, new RegExp(`^CMAKE_${language}_COMPILER_ARG1$`)).flatMap(
        (text) => text.match(/\S+/g) ?? [],
      );
      return program === undefined ? [] : [{ language, command: [program, ...args] }];
    });
}

/** `compilers` holds each compiler's path with its size and time. */
export function toolchainDigest(
  folder: string,
  compilers: readonly [string, string][],
  values: Values,
): string {
  return fingerprint([
    compilers,
    described(folder, /_COMPILER_ARG1$/),
    READ_BY_COMPILERS.map((name) => values[name]?.seal),
  ]);
}

/** A digest of what changes a compiler's output without changing its command line. Call it after a configure. */
export function toolchainOf({ folder }: Pick<Ledger, "folder">, { values }: ConfigureInputs): string {
  const compilers = [...new Set(described(folder, /^CMAKE_[A-Za-z]+_COMPILER$/))].filter((file) =>
    path.isAbsolute(file),
  );
  const identity = (file: string): string => {
    const stat = statOf(file);
    return stat ? `${stat.size}:${stat.mtimeNs}` : "absent";
  };
  return toolchainDigest(
    folder,
    compilers.sort().map((file) => [file, identity(file)]),
    values,
  );
}
