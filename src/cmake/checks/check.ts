// One call of try_compile or try_run, with all that CMake's own implementation reads from its caller.

import path from "node:path";
import { listFolder } from "../../system/files.js";
import { quoteCMake } from "../../system/text/quote.js";
import {
  CACHED_LANGUAGES,
  type CheckCall,
  languageOf,
  parseCheckCall,
  sourcesOf,
  valuesOf,
} from "./check-call.js";
import type { CheckDisk } from "./check-disk.js";
import type { Channel } from "./wrapper/channel.js";

/** What the wrapper in wrap.cmake sends. */
export interface CheckRequest {
  runs: boolean;
  args: string[];
  variables: Record<string, string>;
  /** Those of the `SOURCE_VARIABLES` that are set. */
  texts: Record<string, string>;
  /** Whether each is NEW. A check treats an unset policy as OLD. */
  policies: Record<string, boolean>;
}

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

/** The lists below come from Source/cmCoreTryCompile.cxx of every version from 3.20 up to this one. */
export const NEWEST_KNOWN = 404;

const POLICIES = [56, 65, 66, 67, 83, 104, 126, 128, 137, 155, 181, 210, 214];
/** These decide how imported targets are exported to a check. */
const TARGET_POLICIES = [28, 99, 111, 131, 189, 199, 200];
const OF_LANGUAGE =
  "FLAGS.*|STANDARD|STANDARD_REQUIRED|EXTENSIONS|COMPILER_TARGET|COMPILER_EXTERNAL_TOOLCHAIN|LINK_FLAGS.*|" +
  "LINK_.*PIE_SUPPORTED|USING_LINKER_.*|SCAN_FOR_MODULES|COMPILER_CLANG_SCAN_DEPS|STDLIB_MODULES_JSON";
const OF_ALL =
  "EXE_LINKER_FLAGS|TRY_COMPILE_.*|USER_MAKE_RULES_OVERRIDE.*|MODULE_PATH|SYSROOT.*|OSX_.*|APPLE_ARCH_SYSROOTS|" +
  "POSITION_INDEPENDENT_CODE|ENABLE_EXPORTS|EXECUTABLE_ENABLE_EXPORTS|SHARED_LIBRARY_ENABLE_EXPORTS|LINK_SEARCH_.*|" +
  "LINKER_TYPE|MSVC_.*|WATCOM_.*|ARMClang_CMP0123|EXPERIMENTAL_.*|WARN_DEPRECATED|MAKE_PROGRAM|CROSSCOMPILING.*";
/** In CMake's dialect of regular expressions. */
export const CHECK_VARIABLES = `CMAKE_(${CACHED_LANGUAGES.join("|")})_(${OF_LANGUAGE})|CMAKE_(${OF_ALL})`;
/** With a newer CMake, every CMAKE_* variable counts but these, which say where the caller stands. */
const OF_CALLER = /^CMAKE_(CURRENT_|MATCH_|PARENT_LIST_FILE|PROJECT_|REQUIRED_|FIND_|INSTALL_|CACHEFILE_DIR)/;
/** CMake's own modules pass their sources in these. Having them sent with the call spares a question. */
const SOURCE_VARIABLES = "_[A-Z]+_SOURCE(_CONTENT)?|_source|_?src_content";
const SOURCE_VARIABLE = new RegExp(`^(${SOURCE_VARIABLES})$`);
const IMPORTS_MODULE = /^\s*import\b/m;

/** In a source, or in a listfile of a whole project. */
export const READS_CLOCK = /__(DATE|TIME|TIMESTAMP)__|\bstring\s*\(\s*(TIMESTAMP|RANDOM)\b/i;
export const NOT_UTF8 = "a source, an argument or the output is not UTF-8";

/** The code that tells the wrapper what to send. */
export function wrapperSetup(version: number): string[] {
  const known = version <= NEWEST_KNOWN;
  const numbers = known
    ? [...POLICIES, ...TARGET_POLICIES]
    : Array.from({ length: 400 }, (_, index) => index);
  const pattern = `^(ARGC|ARGV[0-9]+|_unstale_CMP.*|CMAKE_CURRENT_FUNCTION|${SOURCE_VARIABLES}|${known ? CHECK_VARIABLES : "CMAKE_[A-Za-z0-9_]+"})$`;
  return [
    `set_property(GLOBAL PROPERTY UNSTALE_CHECK_VARIABLES ${quoteCMake(pattern)})`,
    `foreach(policy ${numbers.map((number) => `CMP${`${number}`.padStart(4, "0")}`).join(" ")})`,
    "  if(POLICY ${policy})",
    "    set_property(GLOBAL APPEND PROPERTY UNSTALE_CHECK_POLICIES ${policy})",
    "  endif()",
    "endforeach()",
    // How a newer CMake identifies compilers is not known.
    ...(known ? [] : CACHED_LANGUAGES).map(
      (language) => `set_property(GLOBAL PROPERTY UNSTALE_WRAPPED_CMAKE_${language}_COMPILER_ID_DIR TRUE)`,
    ),
  ];
}

export function parseRequest(sent: Readonly<Record<string, string>>): CheckRequest {
  const entries = Object.entries(sent);
  return {
    runs: sent.CMAKE_CURRENT_FUNCTION?.endsWith("try_run") ?? false,
    args: Array.from({ length: Number(sent.ARGC) }, (_, index) => sent[`ARGV${index}`] ?? ""),
    variables: Object.fromEntries(
      entries.filter(([name]) => name.startsWith("CMAKE_") && !OF_CALLER.test(name)),
    ),
    texts: Object.fromEntries(entries.filter(([name]) => SOURCE_VARIABLE.test(name))),
    policies: Object.fromEntries(
      entries.flatMap(([name, value]) =>
        name.startsWith("_unstale_CMP") ? [[name.slice(-7), value === "NEW"]] : [],
      ),
    ),
  };
}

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
  const isCross = !/^(|0|OFF|NO|FALSE|N)$/i.test(variables.CMAKE_CROSSCOMPILING ?? "");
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
