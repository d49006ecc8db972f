// What each of CMake's commands can change, told from its text alone.

import type { Call } from "../formats/listfile.js";
import { isCondition, partsOf, patternOf } from "../formats/variable-references.js";

export type Meaning =
  /** It can leave something in the cache, or we do not know it. A rerun may not redo it. */
  | { kind: "lasting" }
  /** Every run redoes it. `writes` are patterns of variable names. */
  | { kind: "redone"; writes: string[] };

/** Stand-ins for state that is in no variable. The space keeps them apart from real names. */
export const FILES = " files";
const PROPERTIES = " properties";

const LASTING: Meaning = { kind: "lasting" };
const CONTROL =
  /^(if|elseif|else|while|block|break|continue|message|add_feature_info|feature_summary|cmake_print_\w+)$/;
const DESCRIBES_BUILD = new RegExp(
  `^(?:${[
    "add_(?:executable|library|custom_target|custom_command|dependencies|test)",
    "add_(?:definitions|compile_definitions|compile_options|link_options)|remove_definitions",
    "target_(?:compile_(?:definitions|features|options)|include_directories|precompile_headers|sources)",
    "target_link_(?:directories|libraries|options)|include_directories|link_directories|link_libraries",
    "set_(?:target|source_files|tests|directory)_properties|set_property|define_property",
    "install|enable_testing|source_group|gtest_discover_tests",
    "unstale_(?:embed_hash|build_number|version|task|mirror)",
  ].join("|")})$`,
);
const WRITES_FILES = /^(configure_file|configure_package_config_file|write_basic_package_version_file)$/;

/** Where the name of the result stands among the arguments. A negative place counts from the end. */
const RESULTS: readonly [RegExp, number][] = [
  [/^(set|unset|foreach|get_filename_component|separate_arguments|get_\w*property) /, 0],
  [/^list (APPEND|PREPEND|INSERT|FILTER|REMOVE_\w+|REVERSE|SORT)$/, 1],
  [/^list (LENGTH|GET|JOIN|SUBLIST|FIND)$/, -1],
  [/^string (APPEND|PREPEND|CONCAT|TIMESTAMP|MD5|SHA\w+)$/, 1],
  [/^string (TOUPPER|TOLOWER|STRIP|GENEX_STRIP|LENGTH|SUBSTRING|REPEAT|HEX|MAKE_C_IDENTIFIER|COMPARE)$/, -1],
  [/^string (JOIN|CONFIGURE)$/, 2],
  [/^string (REPLACE|FIND)$/, 3],
  [/^math EXPR$/, 1],
  [/^file (GLOB|GLOB_RECURSE|RELATIVE_PATH)$/, 1],
  [/^file (READ|STRINGS|MD5|SHA\w+|SIZE|TIMESTAMP|REAL_PATH|TO_CMAKE_PATH|TO_NATIVE_PATH)$/, 2],
  [/^aux_source_directory /, 1],
];

function redone(...writes: string[]): Meaning {
  return { kind: "redone", writes };
}

/** Each argument as a pattern, with `*` for what is computed. */
export function wordsOf(call: Call): string[] {
  return call.args.map((arg) => patternOf(partsOf(arg)));
}

/** A list that is expanded ahead of a result's name would move it. */
function resultAt(call: Call, place: number): string {
  const before = place < 0 ? [] : call.args.slice(0, place);
  const canMove = before.some(({ kind, text }) => kind === "bare" && /^\$\w*\{.*\}$/.test(text));
  const name = wordsOf(call).at(place) ?? "*";
  return canMove && name.includes("*") ? "*" : name;
}

/** `imported` are the names of imported targets, which checks can link to. */
export function meaningOf(call: Call, imported: ReadonlySet<string>): Meaning {
  const { name } = call;
  const words = wordsOf(call);
  const [first = "", second = ""] = words;
  if (CONTROL.test(name)) return redone();
  if (name === "return") return words.length === 0 ? redone() : LASTING;
  if (words.includes("CACHE") || /^(ENV|CACHE)\{/.test(first)) return LASTING;
  if (DESCRIBES_BUILD.test(name)) {
    const target = name === "set_property" ? second : first;
    const feedsChecks = imported.has(target) || (target.includes("::") && !words.includes("ALIAS"));
    if (feedsChecks || first === "GLOBAL") return LASTING;
    return /^add_(executable|library|custom_target)$/.test(name)
      ? redone(PROPERTIES, ` target ${first}`)
      : redone(PROPERTIES);
  }
  if (WRITES_FILES.test(name)) return redone(FILES);
  if (
    name === "file" &&
    /^(WRITE|APPEND|TOUCH|GENERATE|CONFIGURE|MAKE_DIRECTORY|COPY|REMOVE\w*)$/.test(first)
  ) {
    return redone(FILES);
  }
  if (name === "execute_process") {
    const results = words.filter((_, index) => words[index - 1]?.endsWith("_VARIABLE"));
    return redone(FILES, ...results);
  }
  if (name === "cmake_parse_arguments") return redone(`${first === "PARSE_ARGV" ? words[2] : first}_*`);
  if (name === "foreach" && words.includes("ZIP_LISTS")) return redone(...words, `${first}_*`);
  if (name === "string" && first === "REGEX") return redone(resultAt(call, second === "REPLACE" ? 4 : 3));
  const place = RESULTS.find(([form]) => form.test(`${name} ${first}`))?.[1];
  return place === undefined ? LASTING : redone(resultAt(call, place));
}

/** The state outside variables that a command reads. */
export function stateReadBy(call: Call): string[] {
  const words = wordsOf(call);
  if (/^get_\w*property$/.test(call.name)) return [PROPERTIES];
  if (call.name === "file") return /PATH$/.test(words[0] ?? "") ? [] : [FILES];
  if (/^(configure_file|execute_process|try_compile|try_run)$/.test(call.name)) return [FILES];
  if (!isCondition(call.name)) return [];
  const targets = words.filter((_, index) => words[index - 1] === "TARGET").map((name) => ` target ${name}`);
  return call.args.some(({ text }) => text.includes("BINARY_DIR")) ? [FILES, ...targets] : targets;
}

/** Whether a command leaves the groups of a regular expression in CMAKE_MATCH_<n>. */
export function setsMatches(call: Call): boolean {
  return call.args.some(({ text }) => text === (call.name === "string" ? "REGEX" : "MATCHES"));
}
