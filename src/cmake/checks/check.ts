// One call of try_compile or try_run, with all that CMake's own implementation reads from its caller.

import path from "node:path";
import { listFolder } from "../../system/files.js";
import { quoteCMake } from "../../system/text/quote.js";
import { type CheckCall, languageOf, parseCheckCall, sourcesOf, valuesOf } from "./check-call.js";
import type { CheckDisk } from "./check-disk.js";
import type { Channel } from "./wrapper/channel.js";

/** What the wrapper in wrap.cmake sends. */
export interface CheckRequest {
  runs: boolean;
  args: string[];
  variables: Record<string, string>;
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
  /** In the order of `sourcesOf`. */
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
export const CHECK_VARIABLES = `CMAKE_(C_|CXX_)(${OF_LANGUAGE})|CMAKE_(${OF_ALL})`;
/** With a newer CMake, every CMAKE_* variable counts but these, which say where the caller stands. */
const OF_CALLER = /^CMAKE_(CURRENT_|MATCH_|PARENT_LIST_FILE|PROJECT_|REQUIRED_|FIND_|INSTALL_|CACHEFILE_DIR)/;
/** Sources that read the clock, or that import a C++ module. */
const UNREPEATABLE = /__(DATE|TIME|TIMESTAMP)__|^\s*import\b/m;

/** The code that tells the wrapper what to send. */
export function wrapperSetup(version: number): string[] {
  const known = version <= NEWEST_KNOWN;
  const numbers = known
    ? [...POLICIES, ...TARGET_POLICIES]
    : Array.from({ length: 400 }, (_, index) => index);
  const pattern = `^(ARGC|ARGV[0-9]+|_unstale_CMP.*|CMAKE_CURRENT_FUNCTION|${known ? CHECK_VARIABLES : "CMAKE_[A-Za-z0-9_]+"})$`;
  return [
    `set_property(GLOBAL PROPERTY UNSTALE_CHECK_VARIABLES ${quoteCMake(pattern)})`,
    `foreach(policy ${numbers.map((number) => `CMP${`${number}`.padStart(4, "0")}`).join(" ")})`,
    "  if(POLICY ${policy})",
    "    set_property(GLOBAL APPEND PROPERTY UNSTALE_CHECK_POLICIES ${policy})",
    "  endif()",
    "endforeach()",
    // How a newer CMake identifies compilers is not known.
    ...(known ? [] : ["C", "CXX"]).map(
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

/** Null for a check that cannot be keyed safely. */
export async function readCheck(
  { runs, args, variables, policies }: CheckRequest,
  { channel, disk, version }: { channel: Channel; disk: CheckDisk; version: number },
): Promise<Check | null> {
  const call = parseCheckCall(runs, args, version);
  if (!call) return null;
  // CMake runs an emulator, or asks the user for the program's results.
  const isCross = !/^(|0|OFF|NO|FALSE|N)$/i.test(variables.CMAKE_CROSSCOMPILING ?? "");
  if (runs && (isCross || variables.CMAKE_CROSSCOMPILING_EMULATOR)) return null;

  const given = sourcesOf(call);
  const forwarded = (variables.CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ?? "").split(";").filter(Boolean);
  const names = [...forwarded, ...given.flatMap(({ from, value }) => (from === "variable" ? [value] : []))];
  if (names.some((name) => !/^[\w.+/-]+$/.test(name))) return null;
  const libraries = valuesOf(call, "LINK_LIBRARIES").filter((name) => /^[^-/]/.test(name));
  const answers = await channel.valuesIf([
    ...names.map((name) => ({ condition: `DEFINED ${name}`, value: `\${${name}}` })),
    ...libraries.map((name) => ({ condition: `TARGET ${quoteCMake(name)}`, value: "" })),
  ]);
  const values = new Map(
    names.flatMap((name, index) => (answers[index] == null ? [] : [[name, answers[index]] as const])),
  );
  const targets = libraries.filter((_, index) => answers[names.length + index] !== null);

  const sources: CompiledSource[] = [];
  for (const { name, from, value } of given) {
    const text = from === "file" ? disk.text(value) : from === "variable" ? values.get(value) : value;
    if (typeof text !== "string" || UNREPEATABLE.test(text)) return null;
    sources.push({ name, text });
  }
  const folder = workFolderOf(call);
  const isSource = (name: string): boolean =>
    sources.some((source) => path.resolve(source.name) === `${folder}/${name}`);
  if (folder !== null && !listFolder(disk.locate(folder)).every(({ name }) => isSource(name))) return null;

  const platform = Object.fromEntries([...values].filter(([name]) => forwarded.includes(name)));
  const check: Check = { call, sources, targets, policies, variables: { ...variables, ...platform } };
  // Bytes that are not UTF-8 have been replaced on their way here.
  return JSON.stringify(check).includes("\uFFFD") ? null : check;
}
