// What CMake and its usual children read from the environment without a line in any trace.

import { BUILD_TIME } from "../../env/tracked-variables.js";
import { isVariableName } from "../../system/environment.js";

export const READ_BY_COMPILERS: readonly string[] = [
  "COMPILER_PATH",
  "CPATH",
  "CPLUS_INCLUDE_PATH",
  "C_INCLUDE_PATH",
  "GCC_EXEC_PREFIX",
  "LIBRARY_PATH",
];

// CMAKE_GENERATOR and its kin are left out: a build directory keeps its generator.
const UNTRACED: Readonly<Record<string, readonly string[]>> = {
  CMake: [
    "CMAKE_AUTOGEN_INTERMEDIATE_DIR_STRATEGY",
    "CMAKE_BUILD_TYPE",
    "CMAKE_CONFIGURATION_TYPES",
    "CMAKE_CROSSCOMPILING_EMULATOR",
    "CMAKE_INCLUDE_PATH",
    "CMAKE_INTERMEDIATE_DIR_STRATEGY",
    "CMAKE_LIBRARY_PATH",
    "CMAKE_POLICY_VERSION_MINIMUM",
    "CMAKE_PREFIX_PATH",
    "CMAKE_PROGRAM_PATH",
    "CMAKE_TEST_LAUNCHER",
    "CMAKE_TOOLCHAIN_FILE",
  ],
  "the compiler": READ_BY_COMPILERS,
  "pkg-config": [
    "PKG_CONFIG_ALLOW_SYSTEM_CFLAGS",
    "PKG_CONFIG_ALLOW_SYSTEM_LIBS",
    "PKG_CONFIG_DISABLE_UNINSTALLED",
    "PKG_CONFIG_LIBDIR",
    "PKG_CONFIG_PATH",
    "PKG_CONFIG_SYSROOT_DIR",
    "PKG_CONFIG_SYSTEM_INCLUDE_PATH",
    "PKG_CONFIG_SYSTEM_LIBRARY_PATH",
    "PKG_CONFIG_TOP_BUILD_DIR",
  ],
  Python: ["VIRTUAL_ENV"],
};

// CMake's modules read these in a first run only. Its trace shows which of them a project uses.
const FIRST_RUN = [
  ...[
    "CC",
    "CXX",
    "FC",
    "OBJC",
    "OBJCXX",
    "CUDACXX",
    "CUDAHOSTCXX",
    "CUDAARCHS",
    "HIPCXX",
    "ISPC",
    "SWIFTC",
    "ASM",
  ],
  ...["C", "CXX", "F", "OBJC", "OBJCXX", "CUDA", "HIP", "ISPC", "ASM", "LD"].map((kind) => `${kind}FLAGS`),
  ...["C", "CXX"].flatMap((language) => [
    `CMAKE_${language}_COMPILER_LAUNCHER`,
    `CMAKE_${language}_LINKER_LAUNCHER`,
  ]),
  ...["CMAKE_COLOR_DIAGNOSTICS", "CMAKE_EXPORT_COMPILE_COMMANDS", "CMAKE_INSTALL_PREFIX"],
  ...["CONDA_PREFIX", "PKG_CONFIG"],
];

/** Each variable that is read unseen in any project, with a word for who reads it. */
export function untracedReads(): [name: string, reader: string][] {
  return Object.entries(UNTRACED).flatMap(([reader, names]) =>
    names.map((name): [string, string] => [name, reader]),
  );
}

/** Whether CMake or its usual children may read it, whatever the project says. */
export function isBuiltinVariable(name: string): boolean {
  return FIRST_RUN.includes(name) || Object.values(UNTRACED).some((names) => names.includes(name));
}

/** Whether a read of this name, or pattern, can make a variable count. */
export function canCount(name: string): boolean {
  return isVariableName(name.replaceAll("*", "x")) && !BUILD_TIME.includes(name);
}

/** CMake's modules read these only to put them back after running a tool in the C locale. */
export function isLocaleVariable(name: string): boolean {
  return /^(LANG|LANGUAGE|LC_[A-Z]+)$/.test(name);
}

/** What a command of CMake itself reads from the environment, given its arguments. */
export function readByCommand(command: string, words: readonly string[]): string[] {
  const [first = ""] = words;
  if (command === "string") return first === "TIMESTAMP" ? ["SOURCE_DATE_EPOCH"] : [];
  if (command === "find_package") return [`${first}_ROOT`, `${first.toUpperCase()}_ROOT`, `${first}_DIR`];
  if (command === "execute_process") {
    const runsPython = words.some(
      (word, index) => words[index - 1] === "COMMAND" && /python[\d.]*$/.test(word),
    );
    return runsPython ? ["PYTHONHOME", "PYTHONPATH"] : [];
  }
  if (words.includes("NO_DEFAULT_PATH") || words.includes("NO_SYSTEM_ENVIRONMENT_PATH")) return [];
  if (command === "find_library") return ["LIB"];
  return command === "find_path" || command === "find_file" ? ["INCLUDE"] : [];
}
