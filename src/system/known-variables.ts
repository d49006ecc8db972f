// The variables that CMake and its usual children are known to read. The observer tells what a configure did read.
// These lists serve where there is no observation yet: before a first configure, and for an edit that is still to run.

const READ_BY_COMPILERS: readonly string[] = [
  "COMPILER_PATH",
  "CPATH",
  "CPLUS_INCLUDE_PATH",
  "C_INCLUDE_PATH",
  "GCC_EXEC_PREFIX",
  "LIBRARY_PATH",
];

const BY_READER: Readonly<Record<string, readonly string[]>> = {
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

/** Each language of CMake -> the variables that name its compiler and its flags. */
const LANGUAGES: Readonly<Record<string, readonly [compiler: string, flags?: string]>> = {
  C: ["CC", "CFLAGS"],
  CXX: ["CXX", "CXXFLAGS"],
  Fortran: ["FC", "FFLAGS"],
  OBJC: ["OBJC", "OBJCFLAGS"],
  OBJCXX: ["OBJCXX", "OBJCXXFLAGS"],
  CUDA: ["CUDACXX", "CUDAFLAGS"],
  HIP: ["HIPCXX", "HIPFLAGS"],
  ISPC: ["ISPC", "ISPCFLAGS"],
  ASM: ["ASM", "ASMFLAGS"],
  Swift: ["SWIFTC"],
};

/** The variables that CMake reads in a first configure only -> the cache entries that take their values. */
export const INITIALISES: ReadonlyMap<string, readonly string[]> = new Map([
  ...Object.entries(LANGUAGES).flatMap(([language, variables]) =>
    variables.map((name = "", index): [string, string[]] => [
      name,
      [`CMAKE_${language}_${index === 0 ? "COMPILER" : "FLAGS"}`],
    ]),
  ),
  ["LDFLAGS", ["EXE", "SHARED", "MODULE"].map((kind) => `CMAKE_${kind}_LINKER_FLAGS`)],
  ["CUDAHOSTCXX", ["CMAKE_CUDA_HOST_COMPILER"]],
  ["HIPHOSTCXX", ["CMAKE_HIP_HOST_COMPILER"]],
  ["CUDAARCHS", ["CMAKE_CUDA_ARCHITECTURES"]],
  ["PKG_CONFIG", ["PKG_CONFIG_EXECUTABLE"]],
]);

/** What may change an object, and does not show in its command. */
export const READ_IN_A_COMPILE: readonly string[] = [
  ...READ_BY_COMPILERS,
  ...(BY_READER["a compiler wrapper"] ?? []),
];

// CMake's modules read these in a first configure only. Its trace shows which of them a project uses.
export const FIRST_RUN: readonly string[] = [
  ...INITIALISES.keys(),
  ...["C", "CXX"].flatMap((language) => [
    `CMAKE_${language}_COMPILER_LAUNCHER`,
    `CMAKE_${language}_LINKER_LAUNCHER`,
    `CMAKE_${language}_IMPLICIT_LINK_DIRECTORIES_EXCLUDE`,
    `CMAKE_${language}_IMPLICIT_LINK_LIBRARIES_EXCLUDE`,
  ]),
  ...["CMAKE_COLOR_DIAGNOSTICS", "CMAKE_EXPORT_COMPILE_COMMANDS", "CMAKE_INSTALL_PREFIX"],
  ...["CMAKE_EXPORT_BUILD_DATABASE", "CONDA_PREFIX"],
];

/** The variables that name a compiler. */
export const COMPILER_VARIABLES: readonly string[] = Object.values(LANGUAGES).map(([compiler]) => compiler);

/** Each variable that any project may come to read, with a word for who reads it. */
export function usualReads(): [name: string, reader: string][] {
  return Object.entries(BY_READER).flatMap(([reader, names]) =>
    names.map((name): [string, string] => [name, reader]),
  );
}

/** Whether CMake or its usual children may read it, whatever the project says. */
export function isBuiltinVariable(name: string): boolean {
  return FIRST_RUN.includes(name) || Object.values(BY_READER).some((names) => names.includes(name));
}

/** The variables by which Makefiles and SDKs name the binary utilities and the preprocessor's flags. */
export const TOOL_VARIABLE = /^(AR|AS|CPP|CPPFLAGS|CROSS_COMPILE|LD|NM|OBJCOPY|OBJDUMP|RANLIB|STRIP)$/;

/** Whether the variable is CMake's or the toolchain's own. Only such a value may lie in the tree or in a build's output. */
export function isPublicVariable(name: string): boolean {
  return name === "PATH" || isBuiltinVariable(name) || TOOL_VARIABLE.test(name);
}
