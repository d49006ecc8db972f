// The environment in which CMake runs a check. A project can change it between two checks.

import { type Environment, filterEnvironment, findProgram, valueIn } from "../../system/environment.js";
import { stampOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { quoteCMake } from "../../system/text/quote.js";

/** What GCC, Clang, the linkers and the project of a check read. */
const READ_BY_TOOLS = [
  ...["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH", "COMPILER_PATH", "SOURCE_DATE_EPOCH"],
  ...[
    "GCC_EXEC_PREFIX",
    "GCC_COLORS",
    "GCC_COMPARE_DEBUG",
    "CCC_OVERRIDE_OPTIONS",
    "CLANG_NO_DEFAULT_CONFIG",
  ],
  ...["LD_LIBRARY_PATH", "LD_RUN_PATH", "LD_PRELOAD", "LDEMULATION", "GNUTARGET", "LDFLAGS", "LANGUAGE"],
  ...["C_COMPILER", "CXX_COMPILER", "C_LINKER", "CXX_LINKER"].map((tool) => `CMAKE_${tool}_LAUNCHER`),
  ...["CMAKE_COLOR_DIAGNOSTICS", "CMAKE_POLICY_VERSION_MINIMUM"],
];
/** These count by what they lead to: a language, a linker, or the compiler behind ccache. */
const READ_INDIRECTLY = [
  "LC_ALL",
  "LC_MESSAGES",
  "LC_CTYPE",
  "LANG",
  "PATH",
  "CCACHE_COMPILER",
  "CCACHE_PATH",
];
/** These differ between CMake and its children, or are set by CMake while it detects a compiler. */
const INCIDENTAL = /^(_|(OLD)?PWD|SHLVL|UNSTALE_\w+|CC|CXX|LANG|LC_\w+)$/;
const LINKERS = ["ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold"];

export const ENVIRONMENT_CHANGED = "_unstale_environment_changed";

export function sortedEntries(values: Readonly<Record<string, string>>): [string, string][] {
  return Object.entries(values).sort(([a], [b]) => (a < b ? -1 : 1));
}

export class CheckEnvironment {
  readonly values: Environment;
  /** Of all variables, since a wrapper or a toolchain file could read any. */
  readonly digest: string;
  /** What goes into the key of a check. */
  readonly keyed: string;

  constructor(values: Environment) {
    this.values = values;
    this.digest = fingerprint(sortedEntries(filterEnvironment(values, (name) => !INCIDENTAL.test(name))));
    const locale = (category: string): string => values.LC_ALL || values[category] || values.LANG || "C";
    this.keyed = JSON.stringify([
      READ_BY_TOOLS.map((name) => valueIn(values, name)),
      [locale("LC_MESSAGES"), locale("LC_CTYPE")],
      LINKERS.map((name) => stampOf(findProgram(name, values) ?? "")),
    ]);
  }

  /** Makes the wrapper tell with each check whether one of the variables that plain compilers read has changed. */
  watchCode(): string {
    const differences = [...READ_BY_TOOLS, ...READ_INDIRECTLY].map((name) => {
      const value = valueIn(this.values, name);
      return value === null
        ? `DEFINED ENV{${name}}`
        : `NOT "=$ENV{${name}}" STREQUAL ${quoteCMake(`=${value}`)}`;
    });
    const test = `if(${differences.join(" OR ")})\nset(${ENVIRONMENT_CHANGED} TRUE)\nendif()`;
    return `set_property(GLOBAL PROPERTY UNSTALE_ENVIRONMENT_TEST ${quoteCMake(test)})`;
  }
}
