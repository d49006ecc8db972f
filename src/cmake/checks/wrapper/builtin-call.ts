// CMake code that calls CMake's own try_compile or try_run, as the wrapper's caller would have.

import { quoteCMake } from "../../../system/text/quote.js";
import { type Check, keepsProgram } from "../check.js";
import { type Section, sourcesOf } from "../check-call.js";
import { setVariable } from "./channel.js";
import type { CheckRequest } from "./description.js";

/** The wrappers of wrap.cmake have moved the builtins behind this prefix. */
export const WRAPPED = "________";
/** What `compileCode` leaves behind. */
export const COMPILE_RESULTS = ["${_unstale_succeeded}", "${_unstale_output}", "${_unstale_error}"];

const OUTPUT_KEYWORD = /^(\w*OUTPUT\w*_VARIABLE|COPY_FILE_ERROR)$/;

export interface Callee {
  version: number;
  prefix: string;
}

function underPolicies(policies: CheckRequest["policies"], version: number, command: string): string[] {
  const named = (isNew: boolean): string[] =>
    Object.keys(policies).filter((name) => policies[name] === isNew);
  // Before 3.25 the warning about an OLD policy cannot be turned off, so those policies are left unset.
  const old =
    version >= 325
      ? named(false).map((name) => `_unstale_set_old(${name})`)
      : [
          ...named(false).map((name) => `set(CMAKE_POLICY_DEFAULT_${name} "")`),
          "cmake_policy(VERSION 3.0)",
          "cmake_policy(SET CMP0053 NEW)",
        ];
  const recent = named(true).map((name) => `cmake_policy(SET ${name} NEW)`);
  return ["cmake_policy(PUSH)", ...old, ...recent, command, "cmake_policy(POP)"];
}

/** The builtin takes the program that builds a check from the cache. */
export function withMakeProgram(program: string, code: readonly string[]): string[] {
  const use = (value: string): string =>
    `if(DEFINED CACHE{CMAKE_MAKE_PROGRAM})\nset_property(CACHE CMAKE_MAKE_PROGRAM PROPERTY VALUE ${value})\nendif()`;
  return [
    'set(_unstale_make "$CACHE{CMAKE_MAKE_PROGRAM}")',
    use(quoteCMake(program)),
    ...code,
    use('"${_unstale_make}"'),
  ];
}

/** A whole project with a binary folder gets the older signature, which every CMake knows. */
function wordsOf(sections: readonly Section[]): string[] {
  const values = (keyword: string): string[] => sections.find(([name]) => name === keyword)?.slice(1) ?? [];
  if (values("BINARY_DIR").length === 0) return sections.flat();
  const flags = sections.filter(([keyword]) => keyword === "CMAKE_FLAGS");
  return [...["BINARY_DIR", "SOURCE_DIR", "PROJECT", "TARGET"].flatMap(values), ...flags.flat()];
}

/** Compiles without leaving a cache entry or a log entry. */
export function tryCompileCode(
  { binaryDir, sections }: { binaryDir: string | null; sections: readonly Section[] },
  policies: CheckRequest["policies"],
  { version, prefix }: Callee,
): string[] {
  const args = [
    ...(binaryDir === null ? [] : [binaryDir]),
    ...wordsOf(sections),
    ...["OUTPUT_VARIABLE", "_unstale_output"],
    ...(version >= 326 ? ["NO_LOG"] : []),
  ];
  return [
    'set(_unstale_error "")',
    ...underPolicies(
      policies,
      version,
      `${prefix}try_compile(_unstale_result ${args.map(quoteCMake).join(" ")})`,
    ),
    'set(_unstale_succeeded "$CACHE{_unstale_result}")',
    "unset(_unstale_result CACHE)",
  ];
}

/** The compile of a check, with its program copied to `program` if the caller needs that. */
export function compileCode({ call, sources, policies }: Check, program: string, callee: Callee): string[] {
  const variables = sourcesOf(call).flatMap(({ from, value }, index) =>
    from === "variable" ? [setVariable(value, sources[index]?.text ?? "")] : [],
  );
  const copy: Section[] = keepsProgram(call)
    ? [["COPY_FILE", program, "COPY_FILE_ERROR", "_unstale_error"]]
    : [];
  return [
    ...variables,
    ...(call.runVariable === null ? [] : ["set(CMAKE_TRY_COMPILE_TARGET_TYPE EXECUTABLE)"]),
    ...tryCompileCode({ binaryDir: call.binaryDir, sections: [...call.sections, ...copy] }, policies, callee),
  ];
}

/** Hands the caller's arguments on unchanged, and the variables that the builtin sets back to the caller. */
export function passThroughCode({ runs, args, policies }: CheckRequest, version: number): string[] {
  const argument = (index: number): string => `"\${ARGV${index}}"`;
  const value = (index: number, kind = ""): string => `"$${kind}{\${ARGV${index}}}"`;
  const handBack = (index: number): string =>
    `if(DEFINED ${argument(index)})\nset(${argument(index)} ${value(index)} PARENT_SCOPE)\nendif()`;
  // Unless CMP0126 is NEW, writing a cache entry removes the normal variable of its name.
  const uncover = (index: number): string =>
    `if(DEFINED "CACHE{\${ARGV${index}}}" AND ${value(index)} STREQUAL ${value(index, "CACHE")})\nunset(${argument(index)} PARENT_SCOPE)\nendif()`;
  const results = (runs ? [0, 1] : [0]).filter((index) => index < args.length);
  const outputs = args.flatMap((word, index) =>
    OUTPUT_KEYWORD.test(word) && args[index + 1] ? [index + 1] : [],
  );
  const command = `${WRAPPED}${runs ? "try_run" : "try_compile"}(${args.map((_, index) => argument(index)).join(" ")})`;
  return [
    ...underPolicies(policies, version, command),
    ...(args.includes("NO_CACHE") && version >= 325
      ? results.map(handBack)
      : policies.CMP0126
        ? []
        : results.map(uncover)),
    ...outputs.map(handBack),
  ];
}
