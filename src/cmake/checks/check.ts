// One call of try_compile or try_run, with all that CMake's own implementation reads from its caller.

import path from "node:path";
import { listFolder } from "../../system/files.js";
import { isFalseConstant } from "../../system/text/cmake-constants.js";
import { quoteCMake } from "../../system/text/quote.js";
import { type CheckCall, languageOf, parseCheckCall, sourcesOf, valuesOf } from "./check-call.js";
import type { CheckDisk } from "./check-disk.js";
import type { Channel } from "./wrapper/channel.js";
import type { CheckRequest } from "./wrapper/description.js";

export interface CompiledSource {
  /** A path, or a bare name if the source had a folder of its own. */
  name: string;
  text: string;
}

export interface Check extends Pick<CheckRequest, "variables" | "policies"> {
  call: CheckCall;
  /** In the order of `sourcesOf`. Any other files that the caller has put into the check's folder follow. */
  sources: CompiledSource[];
  /** Those of its libraries that are targets. */
  targets: string[];
}

const IMPORTS_MODULE = /^\s*import\b/m;

/** In a source, or in a listfile of a whole project. */
export const READS_CLOCK = /__(DATE|TIME|TIMESTAMP)__|\bstring\s*\(\s*(TIMESTAMP|RANDOM)\b/i;
export const NOT_UTF8 = "a source, an argument or the output is not UTF-8";

export function languagesOf({ sources }: Pick<Check, "sources">): string[] {
  return [...new Set(sources.flatMap(({ name }) => languageOf(name) ?? []))].sort();
}

/** The folder that CMake empties after the check, if the caller chose it. */
export function workFolderOf({ binaryDir }: CheckCall): string | null {
  return binaryDir === null ? null : path.join(binaryDir, "CMakeFiles", "CMakeTmp");
}

export function keepsProgram({ runVariable, options }: CheckCall): boolean {
  return runVariable !== null || "COPY_FILE" in options;
}

/** Whether all that the check needs in its own folder is named in the call, so that it can run in another. */
export function isMovable({ call, sources }: Check): boolean {
  return sources.length > 0 && sources.length === sourcesOf(call).length;
}

/** For a check that cannot be keyed safely, it returns the reason. */
export async function readCheck(
  { runs, args, variables, texts, policies }: CheckRequest,
  { channel, disk, version }: { channel: Channel; disk: CheckDisk; version: number },
): Promise<Check | string> {
  const call = parseCheckCall(runs, args, version);
  if (typeof call === "string") return call;
  // CMake runs an emulator, or asks the user for the program's results.
  const isCross = !isFalseConstant(variables.CMAKE_CROSSCOMPILING ?? "");
  if (runs && (isCross || variables.CMAKE_CROSSCOMPILING_EMULATOR)) return "try_run is cross-compiling";

  const given = sourcesOf(call);
  const forwarded = (variables.CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ?? "").split(";").filter(Boolean);
  const names = [
    ...forwarded,
    ...given.flatMap(({ from, value }) =>
      from === "variable" && !Object.hasOwn(texts, value) ? [value] : [],
    ),
  ];
  if (names.some((name) => !/^[\w.+/-]+$/.test(name)))
    return "a variable that the call names has unusual characters";
  const libraries = valuesOf(call, "LINK_LIBRARIES").filter((name) => /^[^-/]/.test(name));
  const answers = await channel.valuesIf([
    ...names.map((name) => ({ condition: `DEFINED ${name}`, value: `\${${name}}` })),
    ...libraries.map((name) => ({ condition: `TARGET ${quoteCMake(name)}`, value: "" })),
  ]);
  const values = new Map(
    names.flatMap((name, index) => (answers[index] == null ? [] : [[name, answers[index]] as const])),
  );
  const targets = libraries.filter((_, index) => answers[names.length + index] !== null);

  const folder = workFolderOf(call);
  const others = (folder === null ? [] : listFolder(disk.locate(folder)))
    .map(({ name }) => `${folder}/${name}`)
    .filter((file) => !given.some(({ name }) => path.resolve(name) === file))
    .map((name) => ({ name, from: "file", value: name }));
  const sources: CompiledSource[] = [];
  for (const { name, from, value } of [...given, ...others]) {
    const text =
      from === "file" ? disk.text(value) : from === "variable" ? (values.get(value) ?? texts[value]) : value;
    if (typeof text !== "string") return `${path.basename(name)} cannot be read`;
    if (READS_CLOCK.test(text)) return "the source reads the clock";
    if (languageOf(name) === "CXX" && IMPORTS_MODULE.test(text)) return "the source imports a C++ module";
    sources.push({ name, text });
  }

  const platform = Object.fromEntries([...values].filter(([name]) => forwarded.includes(name)));
  const check: Check = { call, sources, targets, policies, variables: { ...variables, ...platform } };
  // Bytes that are not UTF-8 have been replaced on their way here.
  return JSON.stringify(check).includes("\uFFFD") ? NOT_UTF8 : check;
}
