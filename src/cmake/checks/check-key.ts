// The key of a check: all that decides its answer, but for the headers and libraries that it reads.

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { findProgram, isProgram } from "../../system/environment.js";
import { listFolder, readText, realPath, remove, stampOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { gateFile } from "../build-dir/layout.js";
import { type Check, keepsProgram, languagesOf } from "./check.js";
import { type Section, valuesOf, versionNumber } from "./check-call.js";
import { type CheckEnvironment, sortedEntries } from "./check-environment.js";
import { identifyCompiler } from "./compiler-identity.js";
import type { DiskState } from "./disk-state.js";
import type { PortablePaths } from "./portable-paths.js";
import { tryCompileCode, WRAPPED, withMakeProgram } from "./wrapper/builtin-call.js";
import type { Channel } from "./wrapper/channel.js";

export interface CMakeSetup {
  version: string;
  program: string;
  generator: string;
}

export interface CheckKey {
  digest: string;
  /** The programs, as the check's build names them. */
  compilers: string[];
  /** Stands for the compilers and their environment. */
  toolchain: string;
}

/** A program of such a name reads no variables but the known ones, unless it is a script. */
const PLAIN_DRIVER = /(^|-)(gcc|g\+\+|clang|clang\+\+|ccache)(-[\d.]+)?$/;
/** The definitions that the project of every check reads after its project(). */
const USUAL_FLAG =
  /^$|^--no-warn|^-D(COMPILE_DEFINITIONS|EXE_LINKER_FLAGS|(INCLUDE|LINK)_DIRECTORIES|LINK_LIBRARIES)\b/;
/** What project() would take from a folder of CMAKE_MODULE_PATH. */
const PLATFORM_MODULE =
  /^(Platform|Compiler|Linker|Internal|CMake\w*(Information|Initialize|System|Include\w*)\.cmake)$/;

let processor: string | undefined;

/** A home folder may be shared by machines on which -march=native means different things. */
function processorFeatures(): string {
  processor ??= (readText("/proc/cpuinfo")?.match(/^(model name|flags|Features|CPU part)\s*:.*$/gm) ?? [])
    .slice(0, 2)
    .join();
  return processor;
}

function isPlainDriver(program: string): boolean {
  if (!PLAIN_DRIVER.test(path.basename(realPath(program))) || !isProgram(program)) return false;
  const start = Buffer.alloc(2);
  const descriptor = fs.openSync(program, "r");
  try {
    fs.readSync(descriptor, start);
  } finally {
    fs.closeSync(descriptor);
  }
  return start.toString() !== "#!";
}

/** Without the variables of other languages and configurations, so that those can change freely. */
function variablesOf(check: Check, runsUserCode: boolean): [string, string][] {
  const { variables } = check;
  const languages = languagesOf(check);
  const configuration = (variables.CMAKE_TRY_COMPILE_CONFIGURATION || "DEBUG").toUpperCase();
  const forwarded = variables.CMAKE_TRY_COMPILE_PLATFORM_VARIABLES?.split(";") ?? [];
  return sortedEntries(variables).filter(([name]) => {
    if (forwarded.includes(name)) return true;
    if (name === "CMAKE_MODULE_PATH") return runsUserCode;
    const [, language, suffix] = /^CMAKE_(C|CXX)_(?:FLAGS_(.+))?/.exec(name) ?? [];
    return (
      language === undefined || (languages.includes(language) && (suffix ?? configuration) === configuration)
    );
  });
}

export class CheckKeys {
  readonly #setup: CMakeSetup;
  readonly #paths: PortablePaths;
  readonly #disk: DiskState;
  readonly #common: string;
  readonly #compilers = new Map<string, string>();
  readonly #settings = new Map<string, string>();
  readonly #platformTexts = new Map<string, string>();
  readonly #modulePaths = new Map<string, boolean>();
  #readsAnyVariable = false;

  constructor(setup: CMakeSetup, paths: PortablePaths, disk: DiskState) {
    this.#setup = setup;
    this.#paths = paths;
    this.#disk = disk;
    this.#common = JSON.stringify([setup, stampOf(setup.program), processorFeatures()]);
  }

  /** Whether a wrapper or a toolchain file has turned up, which could read any environment variable. */
  get readsAnyVariable(): boolean {
    return this.#readsAnyVariable;
  }

  get platformFolder(): string {
    return path.join(this.#paths.dirs.buildDir, "CMakeFiles", this.#setup.version);
  }

  /** What CMake has detected about the system, or about a language's compiler. */
  platformText(name: string): string {
    const file = `${this.platformFolder}/CMake${name}.cmake`;
    const state = this.#disk.stateOf(file);
    const text = this.#platformTexts.get(state) ?? this.#disk.text(file) ?? "";
    this.#platformTexts.set(state, text);
    return text;
  }

  /** `portable` may name the source and build folders of any directory, and `literal` means these very ones. */
  digestOf(portable: readonly string[], literal: readonly string[], env: CheckEnvironment): string {
    const paths = this.#paths;
    const exact = [this.#common, env.keyed, ...literal];
    const bound = exact.some((text) => paths.mentionedIn(text)) ? paths.dirs : null;
    const texts = paths.arePlain ? portable.map((text) => paths.encode(text)) : portable;
    return createHash("sha256")
      .update(JSON.stringify([texts, exact, bound]))
      .digest("hex");
  }

  /** Without a channel, only a compiler that has been identified already is known. */
  async compilerOf(
    command: readonly string[],
    language: string,
    env: CheckEnvironment,
    channel: Channel | null,
  ): Promise<string | null> {
    const memo = JSON.stringify([command, language, env.digest]);
    if (!this.#compilers.has(memo) && channel) {
      const { digest, answer } = await identifyCompiler(
        { command, language, env: env.values },
        channel.capture,
        { links: true },
      );
      this.#readsAnyVariable ||= !isPlainDriver(command[0] ?? "");
      const local = this.#paths.mentionedIn(`${command} ${answer}`) ? Object.values(this.#paths.dirs) : [];
      this.#compilers.set(memo, `${digest} ${local}`);
    }
    return this.#compilers.get(memo) ?? null;
  }

  /** Null if the check cannot be keyed, or if that takes a question to CMake and there is no channel. */
  async keyOf(check: Check, env: CheckEnvironment, channel: Channel | null): Promise<CheckKey | null> {
    const { call, sources, targets, policies } = check;
    const system = this.platformText("System");
    const described: string[] = [];
    const compilers: string[] = [];
    const identities: string[] = [];
    for (const language of languagesOf(check)) {
      const text = this.platformText(`${language}Compiler`);
      const value = (name: string): string =>
        new RegExp(`^set\\(CMAKE_${language}_${name} "(.*)"\\)$`, "m").exec(text)?.[1] ?? "";
      if (!/^(GNU|Clang|IntelLLVM)$/.test(value("COMPILER_ID")) || value("SIMULATE_ID") === "MSVC")
        return null;
      const command = [value("COMPILER"), ...value("COMPILER_ARG1").split(" ").filter(Boolean)];
      const identity = await this.compilerOf(command, language, env, channel);
      if (identity === null) return null;
      described.push(text);
      compilers.push(value("COMPILER"));
      identities.push(identity);
    }

    const runsUserCode = /^include\(/m.test(system) || this.#overridesPlatform(check);
    this.#readsAnyVariable ||= runsUserCode;
    const variables = variablesOf(check, runsUserCode);
    const settings = runsUserCode
      ? await this.#settingsOf(check, variables, [system, ...described, env.digest], channel)
      : "";
    const exported = targets.length === 0 ? "" : channel && (await this.#probe(check, channel)).targets;
    if (settings === null || exported === null) return null;

    // CMake quotes the paths of sources and of its own folder, so their spelling cannot matter.
    const sections = call.sections.flatMap(([keyword, ...values]) =>
      keyword === "SOURCES"
        ? [keyword, ...values.map((file) => this.#paths.encodePath(file))]
        : [keyword, ...values],
    );
    const shape = [call.runVariable !== null, keepsProgram(call), call.binaryDir === null, policies];
    const digest = this.digestOf(
      [
        JSON.stringify(shape),
        system,
        ...described,
        settings,
        exported,
        ...variables.flat(),
        "\0",
        ...sections,
      ],
      [...identities, ...sources.map(({ text }) => text)],
      env,
    );
    return { digest, compilers, toolchain: fingerprint([identities, env.digest]) };
  }

  #overridesPlatform({ variables }: Check): boolean {
    if (Object.keys(variables).some((name) => name.startsWith("CMAKE_USER_MAKE_RULES_OVERRIDE"))) return true;
    return (variables.CMAKE_MODULE_PATH ?? "").split(";").some((folder) => {
      const overrides =
        this.#modulePaths.get(folder) ??
        listFolder(this.#disk.locate(folder)).some(({ name }) => PLATFORM_MODULE.test(name));
      this.#modulePaths.set(folder, overrides);
      return overrides;
    });
  }

  /** A toolchain file can read anything, so the key holds what it has set in a check's project. */
  async #settingsOf(
    check: Check,
    variables: [string, string][],
    context: readonly string[],
    channel: Channel | null,
  ): Promise<string | null> {
    const flags = valuesOf(check.call, "CMAKE_FLAGS").filter((flag) => !USUAL_FLAG.test(flag));
    // A check's project sets the flags only after its project().
    const earlier = variables.filter(([name]) => !/^CMAKE_(C|CXX|EXE_LINKER)_FLAGS/.test(name));
    const memo = fingerprint([context, flags, earlier, check.policies]);
    if (!this.#settings.has(memo) && channel) {
      const { settings } = await this.#probe({ ...check, targets: [] }, channel);
      const toolchainFile = /^include\("(.*)"\)$/m.exec(context[0] ?? "")?.[1];
      if (settings !== null)
        this.#settings.set(memo, settings + (toolchainFile ? this.#disk.text(toolchainFile) : ""));
    }
    return this.#settings.get(memo) ?? null;
  }

  /** Lets CMake set up a project like the check's, which probe.cmake describes and keeps from being built. */
  async #probe(check: Check, channel: Channel): Promise<Record<"settings" | "targets", string | null>> {
    const binaryDir = path.join(channel.folder, "probe");
    remove(binaryDir);
    fs.mkdirSync(binaryDir);
    const sources = languagesOf(check).map((language) => `${binaryDir}/CMakeTmp.${language.toLowerCase()}`);
    for (const source of sources) fs.writeFileSync(source, "");
    const script = gateFile(this.#paths.dirs.buildDir, "checks", "probe.cmake");
    const flags = valuesOf(check.call, "CMAKE_FLAGS").filter((flag) => !USUAL_FLAG.test(flag));
    const sections: Section[] = [
      ["SOURCES", ...sources],
      ["CMAKE_FLAGS", ...flags, `-DCMAKE_PROJECT_CMAKE_TRY_COMPILE_INCLUDE=${script}`],
      ["LINK_LIBRARIES", ...check.targets],
    ];
    const callee = { version: versionNumber(this.#setup.version), prefix: WRAPPED };
    const code = tryCompileCode({ binaryDir, sections }, check.policies, callee);
    // Make need not even start. Ninja is asked for its version first, so it cannot be replaced.
    await channel.evaluate(
      this.#setup.generator.includes("Ninja")
        ? code
        : withMakeProgram(findProgram("true", { PATH: "/usr/bin:/bin" }) ?? "true", code),
    );
    const read = (name: string): string | null =>
      readText(`${binaryDir}/${name}`)?.replace(/cmTC_[0-9a-f]{5}/g, "") ?? null;
    return { settings: read("settings"), targets: read("targets") };
  }
}
