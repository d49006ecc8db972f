// The key of a check: all that CMake hands to it. What its processes then read by themselves, such as the compiler,
// a toolchain file, headers and variables, is observed, and stands in the entry.

import fs from "node:fs";
import path from "node:path";
import { type Environment, findProgram } from "../../system/environment.js";
import { listFolder, readText, remove, statOf } from "../../system/files.js";
import { sha256 } from "../../system/sha256.js";
import { StatCache } from "../../system/stat-cache.js";
import { gateFile } from "../build-dir/layout.js";
import { type Check, keepsProgram, languagesOf } from "./check.js";
import { isWholeProject, type Section, sourcesOf, versionNumber } from "./check-call.js";
import type { CheckDisk } from "./check-disk.js";
import type { CheckHost } from "./check-host.js";
import type { PortablePaths } from "./portable-paths.js";
import { tryCompileCode, withMakeProgram } from "./wrapper/builtin-call.js";

export interface CMakeSetup {
  version: string;
  program: string;
  generator: string;
}

let processor: string | undefined;

/** A home folder may be shared by machines on which -march=native means different things. */
function processorFeatures(): string {
  processor ??= (readText("/proc/cpuinfo")?.match(/^(model name|flags|Features|CPU part)\s*:.*$/gm) ?? [])
    .slice(0, 2)
    .join();
  return processor;
}

/** The locale reconfigures nothing, but it decides the language of the output that a caller may search. */
function localeOf(env: Environment): string[] {
  const category = (name: string): string => env.LC_ALL || env[name] || env.LANG || "C";
  return [category("LC_MESSAGES"), category("LC_CTYPE"), env.LANGUAGE ?? "", env.GCC_COLORS ?? ""];
}

/** Without the variables of other languages and configurations, so that those can change freely. */
export function variablesOf(check: Check): [string, string][] {
  const { variables } = check;
  const languages = languagesOf(check);
  const configuration = (variables.CMAKE_TRY_COMPILE_CONFIGURATION || "DEBUG").toUpperCase();
  const forwarded = variables.CMAKE_TRY_COMPILE_PLATFORM_VARIABLES?.split(";") ?? [];
  const reaches = (name: string): boolean => {
    const [, language, suffix] = /^CMAKE_(C|CXX|Fortran)_(?:FLAGS_(.+))?/.exec(name) ?? [];
    return (
      language === undefined || (languages.includes(language) && (suffix ?? configuration) === configuration)
    );
  };
  return Object.entries(variables)
    .filter(([name]) => isWholeProject(check.call) || forwarded.includes(name) || reaches(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

export class CheckKeys {
  readonly #setup: CMakeSetup;
  readonly #paths: PortablePaths;
  readonly #disk: CheckDisk;
  readonly #common: string;
  /** The digest is of the portable text, so that no check has to hash that again. */
  readonly #platformFiles = new StatCache<{ text: string; digest: string }>(Infinity);

  constructor(setup: CMakeSetup, paths: PortablePaths, disk: CheckDisk) {
    this.#setup = setup;
    this.#paths = paths;
    this.#disk = disk;
    this.#common = sha256(
      JSON.stringify([setup, disk.newScan().contentOf(setup.program), processorFeatures()]),
    );
  }

  get platformFolder(): string {
    return path.join(this.#paths.dirs.buildDir, "CMakeFiles", this.#setup.version);
  }

  /** What CMake has detected about the system, or about a language's compiler. */
  platformText(name: string): string {
    return this.#platformFile(name).text;
  }

  #platformFile(name: string): { text: string; digest: string } {
    const file = `${this.platformFolder}/CMake${name}.cmake`;
    const stat = statOf(this.#disk.locate(file));
    if (!stat) return { text: "", digest: "" };
    return this.#platformFiles.read(name, stat, () => {
      const text = this.#disk.text(file) ?? "";
      return { text, digest: text && sha256(this.#portable(text)) };
    });
  }

  #portable(text: string): string {
    return this.#paths.arePlain ? this.#paths.encode(text) : text;
  }

  /** `portable` may name the source and build folders of any directory, and `literal` means these very ones. */
  digestOf(portable: readonly string[], literal: readonly string[], env: Environment): string {
    const paths = this.#paths;
    const exact = [this.#common, ...localeOf(env), ...literal];
    const bound = exact.some((text) => paths.mentionedIn(text)) ? paths.dirs : null;
    return sha256(JSON.stringify([portable.map((text) => this.#portable(text)), exact, bound]));
  }

  /** Null if the check cannot be keyed, or if that takes a question to CMake and there is no host to ask. */
  async keyOf(check: Check, env: Environment, host: CheckHost | null): Promise<string | null> {
    const { call, sources, targets, policies } = check;
    const languages = isWholeProject(call) ? this.#enabledLanguages() : languagesOf(check);
    const described = ["System", ...languages.map((language) => `${language}Compiler`)].map(
      (name) => this.#platformFile(name).digest,
    );
    const exported = targets.length === 0 ? "" : host && (await this.#exportedTargets(check, host));
    if (exported === null || described.includes("")) return null;
    // CMake quotes the paths of sources and of its own folder, so their spelling cannot matter.
    const sections = call.sections.flatMap(([keyword, ...values]) =>
      keyword === "SOURCES"
        ? [keyword, ...values.map((file) => this.#paths.encodePath(file))]
        : [keyword, ...values],
    );
    const others = sources.slice(sourcesOf(call).length).map(({ name }) => path.basename(name));
    const shape = [
      call.runVariable !== null,
      keepsProgram(call),
      call.binaryDir === null,
      policies,
      ...others,
    ];
    return this.digestOf(
      [JSON.stringify(shape), ...described, exported, ...variablesOf(check).flat(), "\0", ...sections],
      [...sources.map(({ text }) => text), ...(exported.match(/COMPILE_(DEFINITIONS|OPTIONS) .*/g) ?? [])],
      env,
    );
  }

  /** The paths of the compilers that CMake has detected so far. */
  compilers(): string[] {
    return this.#enabledLanguages().flatMap(
      (language) =>
        /^set\(CMAKE_\w+_COMPILER "(.*)"\)$/m.exec(this.platformText(`${language}Compiler`))?.[1] ?? [],
    );
  }

  #enabledLanguages(): string[] {
    const names = listFolder(this.#disk.locate(this.platformFolder)).map(({ name }) => name);
    return names.flatMap((name) => /^CMake(.+)Compiler\.cmake$/.exec(name)?.[1] ?? []).sort();
  }

  /** Lets CMake set up a project like the check's, which probe.cmake describes and keeps from being built. */
  async #exportedTargets(check: Check, { channel, feed, prefix }: CheckHost): Promise<string | null> {
    const binaryDir = path.join(channel.folder, "probe");
    remove(binaryDir);
    fs.mkdirSync(binaryDir);
    const sources = languagesOf(check).map(
      (language) => `${binaryDir}/CMakeTmp.${language === "Fortran" ? "f" : language.toLowerCase()}`,
    );
    for (const source of sources) fs.writeFileSync(source, "");
    const script = gateFile(this.#paths.dirs.buildDir, "checks", "probe.cmake");
    const sections: Section[] = [
      ["SOURCES", ...sources],
      ["CMAKE_FLAGS", `-DCMAKE_PROJECT_CMAKE_TRY_COMPILE_INCLUDE=${script}`],
      ["LINK_LIBRARIES", ...check.targets],
    ];
    const callee = { version: versionNumber(this.#setup.version), prefix };
    const code = tryCompileCode({ binaryDir, sections }, check.policies, callee);
    // Make need not even start. Ninja is asked for its version first, so it cannot be replaced.
    const idle = findProgram("true", { PATH: "/usr/bin:/bin" }) ?? "true";
    await feed.during(() =>
      channel.evaluate(this.#setup.generator.includes("Ninja") ? code : withMakeProgram(idle, code)),
    );
    return readText(`${binaryDir}/targets`)?.replace(/cmTC_[0-9a-f]{5}/g, "") ?? null;
  }
}
