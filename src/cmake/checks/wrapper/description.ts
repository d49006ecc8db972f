// What the wrapper in wrap.cmake sends for each check: its arguments, and the variables and policies that CMake's own
// try_compile reads from its caller.

import { quoteCMake } from "../../../system/text/quote.js";
import { CACHED_LANGUAGES } from "../check-call.js";
import { SEPARATOR } from "./channel.js";

export interface CheckRequest {
  runs: boolean;
  args: string[];
  variables: Record<string, string>;
  /** Those of the `SOURCE_VARIABLES` that hold a text. */
  texts: Record<string, string>;
  /** Whether each is NEW. A check treats an unset policy as OLD. */
  policies: Record<string, boolean>;
}

type Sent = Readonly<Record<string, string>>;

/** The lists below come from Source/cmCoreTryCompile.cxx of every version from 3.20 up to this one. */
export const NEWEST_KNOWN = 404;

const POLICIES = [56, 65, 66, 67, 83, 104, 126, 128, 137, 155, 181, 210, 214];
/** These decide how imported targets are exported to a check. */
const TARGET_POLICIES = [28, 99, 111, 131, 189, 199, 200];
const OF_LANGUAGE =
  `FLAGS STANDARD STANDARD_REQUIRED EXTENSIONS COMPILER_TARGET COMPILER_EXTERNAL_TOOLCHAIN LINK_FLAGS
  LINK_PIE_SUPPORTED LINK_NO_PIE_SUPPORTED`.split(/\s+/);
const OF_ALL =
  `EXE_LINKER_FLAGS MODULE_PATH MAKE_PROGRAM CROSSCOMPILING CROSSCOMPILING_EMULATOR WARN_DEPRECATED
  TRY_COMPILE_CONFIGURATION TRY_COMPILE_TARGET_TYPE TRY_COMPILE_PLATFORM_VARIABLES TRY_COMPILE_NO_PLATFORM_VARIABLES
  TRY_COMPILE_OSX_ARCHITECTURES USER_MAKE_RULES_OVERRIDE SYSROOT SYSROOT_COMPILE SYSROOT_LINK POSITION_INDEPENDENT_CODE
  ENABLE_EXPORTS EXECUTABLE_ENABLE_EXPORTS SHARED_LIBRARY_ENABLE_EXPORTS LINK_SEARCH_START_STATIC LINK_SEARCH_END_STATIC
  LINKER_TYPE CXX_SCAN_FOR_MODULES CXX_COMPILER_CLANG_SCAN_DEPS CXX_STDLIB_MODULES_JSON OSX_ARCHITECTURES
  OSX_DEPLOYMENT_TARGET OSX_SYSROOT APPLE_ARCH_SYSROOTS ARMClang_CMP0123 MSVC_CMP0197 MSVC_RUNTIME_LIBRARY
  MSVC_RUNTIME_LIBRARY_DEFAULT MSVC_DEBUG_INFORMATION_FORMAT MSVC_DEBUG_INFORMATION_FORMAT_DEFAULT MSVC_RUNTIME_CHECKS
  MSVC_RUNTIME_CHECKS_DEFAULT WATCOM_RUNTIME_LIBRARY WATCOM_RUNTIME_LIBRARY_DEFAULT`.split(/\s+/);
/** The names that end with a configuration, a type of linker, a language or an experiment. */
const OF_LANGUAGE_PATTERN = "(LINK_)?FLAGS_.*|USING_LINKER_.*";
const OF_ALL_PATTERN = "USER_MAKE_RULES_OVERRIDE_.*|EXPERIMENTAL_.*";
/** In CMake's dialect of regular expressions. */
export const CHECK_VARIABLES =
  `CMAKE_(${CACHED_LANGUAGES.join("|")})_(${OF_LANGUAGE.join("|")}|${OF_LANGUAGE_PATTERN})|` +
  `CMAKE_(${OF_ALL.join("|")}|${OF_ALL_PATTERN})`;
/** With a newer CMake, every CMAKE_* variable counts but these, which say where the caller stands. */
const OF_CALLER = /^CMAKE_(CURRENT_|MATCH_|PARENT_LIST_FILE|PROJECT_|REQUIRED_|FIND_|INSTALL_|CACHEFILE_DIR)/;
/** CMake's own modules pass their sources in these. Having them sent with the call spares a question. */
const SOURCE_VARIABLES = "_[A-Z]+_SOURCE(_CONTENT)?|_source|_?src_content";
const SOURCE_VARIABLE = new RegExp(`^(${SOURCE_VARIABLES})$`);
/** Only a short description has this name. */
const IS_SHORT = "_unstale_short";
const ARGUMENTS_IN_SHORT = 20;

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

/** The variables that try_compile reads in this configuration, unless a type of linker is chosen. */
function namesRead(configuration: string): string[] {
  const endings = [...new Set([configuration, configuration.toUpperCase() || "DEBUG"])].filter(Boolean);
  const ofLanguage = [...OF_LANGUAGE, ...endings.flatMap((end) => [`FLAGS_${end}`, `LINK_FLAGS_${end}`])];
  const ofLanguages = CACHED_LANGUAGES.flatMap((language) => [
    ...ofLanguage.map((name) => `${language}_${name}`),
    `USER_MAKE_RULES_OVERRIDE_${language}`,
  ]);
  return [...OF_ALL, ...ofLanguages].map((name) => `CMAKE_${name}`);
}

/**
 * Listing all variables is the slowest thing that the wrapper does. After one such description, this code lets it
 * send the same names again, for as long as no variable that try_compile reads has come or gone.
 */
export function shortDescriptionCode(
  sent: Sent,
  sourceVariables: Iterable<string>,
  version: number,
): string[] {
  const configuration = sent.CMAKE_TRY_COMPILE_CONFIGURATION ?? "";
  const fixed = Object.keys(sent).filter((name) => name.startsWith("CMAKE_"));
  const isPlain = [configuration, ...fixed].every((word) => /^\w*$/.test(word));
  if (version > NEWEST_KNOWN || "CMAKE_LINKER_TYPE" in sent || !isPlain) return [];
  const read = namesRead(configuration);
  const differences = [
    `ARGC GREATER ${ARGUMENTS_IN_SHORT}`,
    `NOT "\${CMAKE_TRY_COMPILE_CONFIGURATION}" STREQUAL "${configuration}"`,
    ...read.map((name) => (name in sent ? `NOT DEFINED ${name}` : `DEFINED ${name}`)),
  ];
  const names = [
    ...[IS_SHORT, "ARGC", ...Array.from({ length: ARGUMENTS_IN_SHORT }, (_, index) => `ARGV${index}`)],
    ...Object.keys(sent).filter((name) => name.startsWith("_unstale_CMP")),
    ...fixed,
    ...sourceVariables,
  ];
  const template = names.flatMap((name) => [name, `@${name}@`]).join(SEPARATOR);
  return [
    "macro(_unstale_describe_check)",
    `if(${differences.join(" OR ")})`,
    "_unstale_describe_check_fully()",
    "else()",
    `string(CONFIGURE ${quoteCMake(template)} _unstale_message @ONLY)`,
    "endif()",
    "endmacro()",
  ];
}

export function isShort(sent: Sent): boolean {
  return IS_SHORT in sent;
}

/** The variables in which this call passes its sources, if they are those of CMake's own modules. */
export function sourceVariablesOf({ args }: CheckRequest): string[] {
  return args.filter((word, index) => args[index - 2] === "SOURCE_FROM_VAR" && SOURCE_VARIABLE.test(word));
}

export function parseRequest(sent: Sent): CheckRequest {
  const request: CheckRequest = {
    runs: sent.CMAKE_CURRENT_FUNCTION?.endsWith("try_run") ?? false,
    args: Array.from({ length: Number(sent.ARGC) }, (_, index) => sent[`ARGV${index}`] ?? ""),
    variables: {},
    texts: {},
    policies: {},
  };
  for (const [name, value] of Object.entries(sent)) {
    if (name.startsWith("_unstale_CMP")) request.policies[name.slice(-7)] = value === "NEW";
    else if (name.startsWith("CMAKE_") && !OF_CALLER.test(name)) request.variables[name] = value;
    // A short description gives an unset variable as an empty one.
    else if (value !== "" && SOURCE_VARIABLE.test(name)) request.texts[name] = value;
  }
  return request;
}
