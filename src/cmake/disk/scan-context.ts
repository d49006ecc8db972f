// All that the answers to a configure's questions depend on, apart from the disk. It is gathered once,
// after the configure, so that a later scan needs neither the cache nor the environment.

import path from "node:path";
import { type Environment, isProgram, searchFolders, valueIn } from "../../system/environment.js";
import { isWithin, listFolder, readText, TEMPORARY_SUFFIX } from "../../system/files.js";
import { isSecret } from "../../system/text/secret.js";
import { platformFolders } from "../build-dir/layout.js";
import { readCache } from "../formats/cmake-cache.js";
import type { ConfigureEnv } from "../inputs/configure-env.js";
import type { Ledger } from "../ledger/ledger.js";
import { definitions } from "../ledger/user-options.js";
import { pathsIn } from "../trace/command-effects.js";
import type { Observations } from "../trace/observations.js";
import { isWithinAny } from "./disk-view.js";
import { defaultFolders } from "./pkg-config.js";
import type { Question } from "./questions.js";
import type { SearchSettings } from "./search-order.js";

export interface ScanContext {
  sourceDir: string;
  buildDir: string;
  /** The build directory by each of its names. None for an in-source build. */
  outputFolders: string[];
  ignored: string[];
  followsGit: boolean;
  settings: SearchSettings;
  /** The cache entry of each search -> the path in it, or null for none. A search without an entry is missing. */
  results: Record<string, string | null>;
  /** The entries among them that the user gave, so that no search took place. */
  chosen: string[];
  /** Program -> the folders that it searches by default. */
  pkgConfigFolders: Record<string, string[]>;
  /** Where the compilers look for headers and libraries. */
  compilerFolders: string[];
}

const CACHED_SETTING =
  /^CMAKE_((PREFIX|INCLUDE|LIBRARY|PROGRAM|FRAMEWORK|APPBUNDLE|FIND_ROOT)_PATH|SYSROOT|STAGING_PREFIX)$|_ROOT$/;
const ENV_SETTINGS = [
  ...["PREFIX", "INCLUDE", "LIBRARY", "PROGRAM", "FRAMEWORK", "APPBUNDLE"].map(
    (middle) => `CMAKE_${middle}_PATH`,
  ),
  ...["PATH", "HOME", "PKG_CONFIG_PATH", "PKG_CONFIG_LIBDIR", "CPATH", "LIBRARY_PATH"],
];
/** What CMake, the build tools and unstale write among the sources of an in-source build. */
const GENERATED =
  /\/(CMakeFiles|\.cmake|Testing|_deps)(\/|$)|\/(CMakeCache\.txt|Makefile|cmake_install\.cmake|CTestTestfile\.cmake|PreLoad\.cmake|compile_commands\.json|install_manifest\.txt|build(-\w+)?\.ninja|\.ninja_\w+)$/;

function compilerDescriptions(folder: string): string {
  return platformFolders(folder)
    .flatMap((platform) => listFolder(platform).map(({ name }) => path.join(platform, name)))
    .map((file) => (file.endsWith("Compiler.cmake") ? readText(file) : ""))
    .join("\n");
}

async function pkgConfigFoldersOf(
  questions: readonly Question[],
  env: Environment,
): Promise<Record<string, string[]>> {
  const programs = new Set(questions.flatMap((one) => (one.kind === "pkg-config" ? [one.program] : [])));
  const asked = [...programs].map(async (program) => [program, await defaultFolders(program, env)] as const);
  return Object.fromEntries(await Promise.all(asked));
}

export async function collectScanContext(
  ledger: Ledger,
  { effective: env, config }: ConfigureEnv,
  { disk, readByCommands }: Observations,
): Promise<ScanContext> {
  const questions = disk?.questions ?? [];
  const cache = [...(readCache(ledger.folder)?.values() ?? [])];
  const entries = new Set(questions.flatMap((one) => (one.kind === "search" ? [one.search.result] : [])));
  const absolute = (list: string): string[] =>
    list
      .split(";")
      .filter((one) => path.isAbsolute(one))
      .map((one) => path.resolve(one));
  const given = [
    ...cache
      .filter(({ name }) => CACHED_SETTING.test(name))
      .map(({ name, value }) => [name, absolute(value)] as const),
    ...[...ENV_SETTINGS, ...readByCommands.filter((name) => !isSecret(name, valueIn(env, name) ?? ""))].map(
      (name) => [`ENV{${name}}`, searchFolders(valueIn(env, name))] as const,
    ),
  ];
  const compilers = compilerDescriptions(ledger.folder);
  const implicit = [...compilers.matchAll(/_IMPLICIT_(?:INCLUDE|LINK)_DIRECTORIES "(.*)"/g)].map(
    ([, list = ""]) => list,
  );
  const flags = cache.filter(({ name }) => /^CMAKE_\w+_FLAGS$/.test(name)).map(({ value }) => value);
  return {
    sourceDir: ledger.sourceDir,
    buildDir: ledger.buildDir,
    outputFolders: isWithin(ledger.buildDir, ledger.sourceDir)
      ? []
      : [...new Set([ledger.buildDir, ledger.folder])],
    ignored: config.ignorePaths,
    followsGit: config.followGit,
    settings: {
      given: Object.fromEntries(given.filter(([, folders]) => folders.length > 0)),
      added: disk?.searchVariables ?? {},
      architecture: /_LIBRARY_ARCHITECTURE "([^"]+)"/.exec(compilers)?.[1] ?? "",
    },
    results: Object.fromEntries(
      cache
        .filter(({ name }) => entries.has(name))
        .map(({ name, value }) => [name, absolute(value)[0] ?? null]),
    ),
    chosen: definitions(ledger.choices).flatMap(({ name, value }) =>
      entries.has(name) && path.isAbsolute(value) ? [name] : [],
    ),
    pkgConfigFolders: await pkgConfigFoldersOf(questions, env),
    // The compiler leaves the last two out of its account for as long as they do not exist.
    compilerFolders: [
      ...new Set([...pathsIn([...implicit, ...flags]), "/usr/local/include", "/usr/local/lib"]),
    ],
  };
}

/** A test for the paths that never count: the ignored ones, and what a build or unstale writes. */
export function exclusionsOf(
  { sourceDir, buildDir, outputFolders, ignored }: ScanContext,
  buildOutputs: readonly string[],
): (file: string) => boolean {
  const folders = [...ignored, ...outputFolders];
  const outputs = new Set(buildOutputs);
  const isArtifact = (file: string): boolean => {
    const name = path.basename(file);
    const library = /^(?:lib)?(.+?)\.(a|so(\.[\d.]+)?)$/.exec(name)?.[1];
    // A target often has the name of the folder that holds its sources.
    return library === undefined ? outputs.has(name) && isProgram(file) : outputs.has(library);
  };
  return (file) =>
    isWithinAny(folders, file) ||
    /\/\.unstale(-gate)?(\/|$)/.test(file) ||
    file.endsWith(TEMPORARY_SUFFIX) ||
    (isWithin(buildDir, file) && GENERATED.test(file.slice(buildDir.length))) ||
    (outputs.size > 0 && (outputs.has(file) || (isWithin(sourceDir, file) && isArtifact(file))));
}
