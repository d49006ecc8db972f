// Listfiles and templates that are dated in the future, as from an archive or a share with another clock.
//
// Such a file stays newer than the build files, so make would run CMake in every build, and Ninja without end. The
// gate follows its content anyway, so the build files can do without its date. The file itself is left alone.

import fs from "node:fs";
import path from "node:path";
import { readText, statOf, writeAtomic } from "../../system/files.js";
import { quoteCMake } from "../../system/text/quote.js";
import { gateFile } from "../build-dir/layout.js";
import { declaredInputs } from "../reads/static-reads.js";

/** A dollar sign escapes the next character. */
const RERUN_STATEMENT = /^(build (?:[^:$\n]|\$.)+: RERUN_CMAKE)(.*)$/m;
const NINJA_WORD = /(?:[^ $]|\$.)+/g;

export function futureInputs(folder: string): string[] {
  const now = Date.now() + 1;
  return declaredInputs(folder).flatMap(({ file }) => ((statOf(file)?.mtimeMs ?? 0) > now ? [file] : []));
}

/** Inputs after `||` only give an order. */
function withOrderOnly(manifest: string, isFuture: (name: string) => boolean): string {
  return manifest.replace(RERUN_STATEMENT, (_, head: string, rest: string) => {
    const words = (rest.match(NINJA_WORD) ?? []).filter((word) => word !== "||");
    const future = words.filter((word) => isFuture(word.replace(/\$(.)/g, "$1")));
    return [head, ...words.filter((word) => !future.includes(word)), "||", ...future].join(" ");
  });
}

export function withAllInputs(manifest: string): string {
  return manifest.replace(RERUN_STATEMENT, (_, head: string, rest: string) => head + rest.replace(" ||", ""));
}

/** Call it after each configure. */
export function spareFutureInputs(folder: string): void {
  const files = futureInputs(folder);
  if (files.length === 0) return;
  for (const name of ["build.ninja", "CMakeFiles/common.ninja"]) {
    const text = readText(path.join(folder, name)) ?? "";
    if (RERUN_STATEMENT.test(text))
      writeAtomic(
        path.join(folder, name),
        withOrderOnly(text, (input) => files.includes(path.resolve(folder, input))),
      );
  }
  const [inputsOfMake, script] = [
    path.join(folder, "CMakeFiles", "Makefile.cmake"),
    gateFile(folder, "future-inputs.cmake"),
  ];
  if (!statOf(inputsOfMake)) return;
  const spellings = files.flatMap((file) => [file, path.relative(folder, file)]).map(quoteCMake);
  writeAtomic(script, `list(REMOVE_ITEM CMAKE_MAKEFILE_DEPENDS ${spellings.join(" ")})\n`);
  fs.appendFileSync(inputsOfMake, `include(${quoteCMake(script)} OPTIONAL)\n`);
}
