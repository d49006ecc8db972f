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

// CMAKE_GENERATOR and CMAKE_GENERATOR_* are left out, since a build directory keeps its generator.
const UNTRACED: Readonly<Record<string, readonly string[]>> = {
  CMake: [
    "CMAKE_APPBUNDLE_PATH",
    "CMAKE_AUTOGEN_INTERMEDIATE_DIR_STRATEGY",
    "CMAKE_BUILD_TYPE",
    "CMAKE_CONFIGURATION_TYPES",
    "CMAKE_CONFIG_DIR",
    "CMAKE_CROSSCOMPILING_EMULATOR",
    "CMAKE_DISABLE_PRECOMPILE_HEADERS",
    "CMAKE_FRAMEWORK_PATH",
    "CMAKE_INCLUDE_PATH",
    "CMAKE_INTERMEDIATE_DIR_STRATEGY",
    "CMAKE_LIBRARY_PATH",
    "CMAKE_MAXIMUM_RECURSION_DEPTH",
    "CMAKE_POLICY_VERSION_MINIMUM",
    "CMAKE_PREFIX_PATH",
    "CMAKE_PROGRAM_PATH",
    "CMAKE_TEST_LAUNCHER",
    "CMAKE_TOOLCHAIN_FILE",
  ],
  "the compiler": READ_BY_COMPILERS,
  "a compiler wrapper": [
    ...["OMPI_CC", "OMPI_CXX", "OMPI_FC", "OMPI_CFLAGS", "OMPI_CXXFLAGS", "OMPI_CPPFLAGS", "OMPI_LDFLAGS"],
    ...["MPICH_CC", "MPICH_CXX", "MPICH_FC", "I_MPI_CC", "I_MPI_CXX", "PE_ENV"],
    ...["NIX_CFLAGS_COMPILE", "NIX_LDFLAGS", "CCACHE_PATH", "CCACHE_COMPILER"],
  ],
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
export const FIRST_RUN: readonly string[] = [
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
    "HIPHOSTCXX",
    "ISPC",
    "SWIFTC",
    "ASM",
  ],
  ...["C", "CXX", "F", "OBJC", "OBJCXX", "CUDA", "HIP", "ISPC", "ASM", "LD"].map((kind) => `${kind}FLAGS`),
  ...["C", "CXX"].flatMap((language) => [
    `CMAKE_${language}_COMPILER_LAUNCHER`,
    `CMAKE_${language}_LINKER_LAUNCHER`,
    `CMAKE_${language}_IMPLICIT_LINK_DIRECTORIES_EXCLUDE`,
    `CMAKE_${language}_IMPLICIT_LINK_LIBRARIES_EXCLUDE`,
  ]),
  ...["CMAKE_COLOR_DIAGNOSTICS", "CMAKE_EXPORT_COMPILE_COMMANDS", "CMAKE_INSTALL_PREFIX"],
  ...["CMAKE_EXPORT_BUILD_DATABASE"],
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

/** What the programs of an `execute_process` are known to read: Python, `printenv`, a script given to `sh -c`. */
function readByPrograms(words: readonly string[]): string[] {
  return words.flatMap((word, index) => {
    if (words[index - 1] !== "COMMAND") return [];
    const [first = "", second = ""] = words.slice(index + 1, index + 3);
    if (/python[\d.]*$/.test(word)) return ["PYTHONHOME", "PYTHONPATH"];
    if (/(^|\/)printenv$/.test(word)) return /^(COMMAND$|OUTPUT_|RESULT_|ERROR_)/.test(first) ? [] : [first];
    if (!/(^|\/)(ba|da|z)?sh$/.test(word) || first !== "-c") return [];
    return [...second.matchAll(/\$\{?([A-Z][A-Z\d_]+)\b/g)].map(([, name = ""]) => name);
  });
}

/** What a command of CMake itself reads from the environment, given its arguments. */
export function readByCommand(command: string, words: readonly string[]): string[] {
  const [first = ""] = words;
  const usesSystemPaths = (): boolean =>
    !words.includes("NO_DEFAULT_PATH") && !words.includes("NO_SYSTEM_ENVIRONMENT_PATH");
  switch (command) {
    case "string":
    case "file":
      if (first === "REAL_PATH") return words.includes("EXPAND_TILDE") ? ["HOME"] : [];
      if (first !== "TIMESTAMP") return [];
      return [
        ...(command === "string" ? ["SOURCE_DATE_EPOCH"] : []),
        ...(words.includes("UTC") ? [] : ["TZ"]),
      ];
    case "find_package":
      return [`${first}_ROOT`, `${first.toUpperCase()}_ROOT`, `${first}_DIR`];
    case "find_library":
      return usesSystemPaths() ? ["LIB"] : [];
    case "find_path":
    case "find_file":
      return usesSystemPaths() ? ["INCLUDE"] : [];
    case "execute_process":
      return readByPrograms(words);
    default:
      return [];
  }
}
