// The tools behind a build directory.

import path from "node:path";
import { listFolder, readText } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { platformFolders } from "../build-dir/layout.js";
import type { Ledger } from "../ledger/ledger.js";
import { READ_BY_COMPILERS } from "../trace/implicit-env-reads.js";
import type { ConfigureInputs } from "./configure-inputs.js";

/** From CMake's descriptions of the compilers, since a toolchain file need not put them in the cache. */
function described(folder: string, variable: RegExp): string[] {
  return platformFolders(folder)
    .flatMap((platform) => listFolder(platform).map(({ name }) => path.join(platform, name)))
    .filter((file) => file.endsWith("Compiler.cmake"))
    .flatMap((file) => [...(readText(file) ?? "").matchAll(/^set\((\w+) "(.+)"\)$/gm)])
    .flatMap(([, name = "", value = ""]) => (variable.test(name) ? [value] : []));
}

export function toolsOf({ folder, cmake }: Ledger): string[] {
  const tools = [...(cmake === null ? [] : [cmake]), ...described(folder, /^CMAKE_[A-Za-z]+_COMPILER$/)];
  return [...new Set(tools)].filter((tool) => path.isAbsolute(tool)).sort();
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

/** A digest of what changes a compiler's output without changing its command line. */
export function toolchainOf(ledger: Ledger, { tools, values }: ConfigureInputs): string {
  const compilers = Object.entries(tools).filter(([tool]) => tool !== ledger.cmake);
  return fingerprint([
    compilers,
    described(ledger.folder, /_COMPILER_ARG1$/),
    READ_BY_COMPILERS.map((name) => values[name]?.seal),
  ]);
}
