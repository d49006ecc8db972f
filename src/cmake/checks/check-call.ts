// The arguments of try_compile and try_run, as Source/cmCoreTryCompile.cxx of CMake reads them.

import path from "node:path";

/** A keyword and its values. */
export type Section = [keyword: string, ...values: string[]];

export interface CheckCall {
  /** The variable for the result of the compile. */
  variable: string;
  /** The variable for the exit code, which only try_run has. */
  runVariable: string | null;
  /** Null in the signature of CMake 3.25 that has none, and for a whole project, which has BINARY_DIR. */
  binaryDir: string | null;
  /** What decides the compile, in the caller's order. */
  sections: Section[];
  /** What only says where the results go, or how the program is run. */
  options: Record<string, string[]>;
}

export interface CheckSource {
  /** A path, or a bare name for a source that CMake writes into the check's own folder. */
  name: string;
  from: "content" | "variable" | "file";
  /** The content, the variable or the file. */
  value: string;
}

interface Keyword {
  values: 0 | 1 | "many";
  /** The first version of CMake that knows it. */
  since: number;
  decidesCompile: boolean;
}

function keywords(names: string, values: Keyword["values"], since: number, decidesCompile: boolean) {
  return names.split(" ").map((name): [string, Keyword] => [name, { values, since, decidesCompile }]);
}

const STANDARDS = ["C", "CXX", "CUDA", "HIP", "OBJC", "OBJCXX"]
  .map((language) => `${language}_STANDARD ${language}_STANDARD_REQUIRED ${language}_EXTENSIONS`)
  .join(" ");

const COMPILE_KEYWORDS = new Map([
  ...keywords("SOURCES CMAKE_FLAGS COMPILE_DEFINITIONS LINK_LIBRARIES LINK_OPTIONS", "many", 0, true),
  ...keywords("SOURCE_FROM_CONTENT SOURCE_FROM_VAR SOURCE_FROM_FILE", "many", 325, true),
  ...keywords(`__CMAKE_INTERNAL ${STANDARDS}`, 1, 0, true),
  ...keywords("LINKER_LANGUAGE", 1, 329, true),
  ...keywords("OUTPUT_VARIABLE COPY_FILE COPY_FILE_ERROR", 1, 0, false),
  ...keywords("NO_CACHE", 0, 325, false),
  ...keywords("NO_LOG", 0, 326, false),
  ...keywords("LOG_DESCRIPTION", 1, 326, false),
  // C++ modules are never cached.
  ...keywords("SOURCES_TYPE", 1, Number.POSITIVE_INFINITY, true),
]);

const PROJECT_KEYWORDS = new Map([
  ...keywords("PROJECT SOURCE_DIR BINARY_DIR TARGET", 1, 0, true),
  ...[...COMPILE_KEYWORDS].filter(([name]) => /^(CMAKE_FLAGS|OUTPUT_VARIABLE|NO_|LOG_)/.test(name)),
]);

const RUN_KEYWORDS = new Map([
  ...COMPILE_KEYWORDS,
  ...keywords("COMPILE_OUTPUT_VARIABLE RUN_OUTPUT_VARIABLE WORKING_DIRECTORY", 1, 0, false),
  ...keywords("RUN_OUTPUT_STDOUT_VARIABLE RUN_OUTPUT_STDERR_VARIABLE", 1, 325, false),
  ...keywords("ARGS", "many", 0, false),
]);

const LANGUAGES: Readonly<Record<string, string>> = {
  ".c": "C",
  ".C": "CXX",
  ".c++": "CXX",
  ".cc": "CXX",
  ".cpp": "CXX",
  ".cxx": "CXX",
};
const FORTRAN = /\.([fF](77|90|95)?|fpp|FPP|for|For|FOR)$/;

/** The languages whose checks are cached. */
export const CACHED_LANGUAGES: readonly string[] = ["C", "CXX", "Fortran"];

/** 325 for "3.25.1". */
export function versionNumber(version: string): number {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  return major * 100 + minor;
}

export function languageOf(source: string): string | null {
  return FORTRAN.test(source) ? "Fortran" : (LANGUAGES[path.extname(source)] ?? null);
}

/** CMake does not reconfigure when such a source changes, and removes it after the check. */
export function isTemporary(file: string): boolean {
  return /CMakeTmp|CMakeScratch/.test(file);
}

export function valuesOf({ sections }: CheckCall, keyword: string): string[] {
  return sections.flatMap(([name, ...values]) => (name === keyword ? values : []));
}

export function isWholeProject(call: CheckCall): boolean {
  return valuesOf(call, "PROJECT").length > 0;
}

export function sourcesOf(call: CheckCall): CheckSource[] {
  const named = (keyword: string, from: CheckSource["from"]): CheckSource[] =>
    valuesOf(call, keyword).flatMap((name, at, all) =>
      at % 2 === 0 ? [{ name, from, value: all[at + 1] ?? "" }] : [],
    );
  return [
    ...valuesOf(call, "SOURCES").map((name): CheckSource => ({ name, from: "file", value: name })),
    ...named("SOURCE_FROM_CONTENT", "content"),
    ...named("SOURCE_FROM_VAR", "variable"),
    ...named("SOURCE_FROM_FILE", "file"),
  ];
}

/** The combinations that CMake refuses, or that its versions read differently. */
function hasOddOptions({ options, runVariable }: CheckCall, last: string | undefined): boolean {
  const has = (keyword: string): boolean => keyword in options;
  const separated = has("RUN_OUTPUT_STDOUT_VARIABLE") || has("RUN_OUTPUT_STDERR_VARIABLE");
  return (
    (has("COPY_FILE_ERROR") && !has("COPY_FILE")) ||
    (has("COPY_FILE") && (runVariable !== null || !path.isAbsolute(options.COPY_FILE?.[0] ?? ""))) ||
    (has("OUTPUT_VARIABLE") && (separated || has("COMPILE_OUTPUT_VARIABLE") || has("RUN_OUTPUT_VARIABLE"))) ||
    (separated && has("RUN_OUTPUT_VARIABLE")) ||
    (has("ARGS") && (last !== "ARGS" || (options.ARGS ?? []).some((word) => /["'\\]/.test(word))))
  );
}

function hasOddSources(call: CheckCall): boolean {
  const sources = sourcesOf(call);
  return (
    sources.length === 0 ||
    sources.some(({ from, value }) => from === "file" && !path.isAbsolute(value)) ||
    call.sections.some(
      ([keyword, ...values]) =>
        keyword.startsWith("SOURCE_FROM_") &&
        (call.binaryDir !== null ||
          values.length % 2 === 1 ||
          values.some((name, at) => at % 2 === 0 && name.includes("/"))),
    )
  );
}

function hasOddFolders(call: CheckCall): boolean {
  const names = call.sections.flatMap(([keyword]) => (keyword === "CMAKE_FLAGS" ? [] : [keyword]));
  const folders = [...valuesOf(call, "SOURCE_DIR"), ...valuesOf(call, "BINARY_DIR")];
  return (
    !names.includes("SOURCE_DIR") ||
    new Set(names).size < names.length ||
    folders.some((folder) => !path.isAbsolute(folder) || isTemporary(folder))
  );
}

/** Puts keywords before the words of the older signature `BINDIR SRCDIR NAME [TARGET]`. Null for any other. */
function asProjectWords(words: readonly string[], version: number): string[] | null {
  if (words[0] === "PROJECT") return version >= 325 ? [...words] : null;
  const count = [...words, "CMAKE_FLAGS"].findIndex((word) => COMPILE_KEYWORDS.has(word));
  if (count !== 3 && count !== 4) return null;
  const keywords = ["BINARY_DIR", "SOURCE_DIR", "PROJECT", "TARGET"].slice(0, count);
  return words.flatMap((word, at) => [keywords[at] ?? [], word].flat());
}

/** For a call that CMake must run itself, it returns the reason. */
export function parseCheckCall(runs: boolean, args: readonly string[], version: number): CheckCall | string {
  const runVariable = runs ? (args[0] ?? "") : null;
  const [variable = "", ...rest] = args.slice(runs ? 1 : 0);
  const ofProject = runs ? null : asProjectWords(rest, version);
  const words = ofProject ?? rest;
  const known = runs ? RUN_KEYWORDS : ofProject ? PROJECT_KEYWORDS : COMPILE_KEYWORDS;
  const hasNoFolder = ofProject || (version >= 325 && words[0]?.startsWith("SOURCE"));
  const binaryDir = hasNoFolder ? null : (words.shift() ?? "");
  if (variable === "" || runVariable === "") return "the call names no result variable";
  if (binaryDir !== null && !path.isAbsolute(binaryDir)) return "its binary folder is not an absolute path";
  if (!known.has(words[0] ?? "")) {
    if (words.length > 1 && !known.has(words[1] ?? "")) return "the call has no known signature";
    words.unshift("SOURCES");
  }

  const all: Section[] = [];
  for (const word of words) {
    if (known.has(word)) all.push([word]);
    else all.at(-1)?.push(word);
  }
  const call: CheckCall = { variable, runVariable, binaryDir, sections: [], options: {} };
  for (const section of all) {
    const [name, ...values] = section;
    const keyword = known.get(name);
    if (name === "SOURCES_TYPE") return "the source is a C++ module";
    if (!keyword || keyword.since > version) return `${name} is not known for this CMake`;
    if (keyword.values !== "many" && (values.length !== keyword.values || values[0] === ""))
      return `${name} has the wrong number of values`;
    if (keyword.decidesCompile) call.sections.push(section);
    else if (name in call.options) return `${name} is given twice`;
    else call.options[name] = values;
  }
  if (hasOddOptions(call, all.at(-1)?.[0])) return "only CMake can judge its combination of options";
  if (ofProject && hasOddFolders(call)) return "the project's folders are not lasting absolute paths";
  if (!ofProject && hasOddSources(call)) return "a source is incomplete, or is not an absolute path";
  return sourcesOf(call).every(({ name }) => languageOf(name)) ? call : "the source is not C, C++ or Fortran";
}
