// Lets CMake compile a check for real, and works out what the answer depends on.

import fs from "node:fs";
import path from "node:path";
import { readBytes, remove } from "../../system/files.js";
import { type Check, keepsProgram, workFolderOf } from "./check.js";
import type { Answer, CheckCache } from "./check-cache.js";
import { sourcesOf } from "./check-call.js";
import type { CheckEnvironment } from "./check-environment.js";
import type { CheckKey, CheckKeys, CMakeSetup } from "./check-key.js";
import { buildCommandsIn, pathsNamedBy } from "./dependencies/build-commands.js";
import type { DependencyLister } from "./dependencies/list-dependencies.js";
import { listingNinja } from "./dependencies/listing-ninja.js";
import type { DiskState } from "./disk-state.js";
import type { PortablePaths } from "./portable-paths.js";
import { type Callee, COMPILE_RESULTS, compileCode } from "./wrapper/builtin-call.js";
import type { Channel } from "./wrapper/channel.js";

/** What the checks of one configure share. */
export interface CheckServices {
  setup: CMakeSetup;
  version: number;
  paths: PortablePaths;
  disk: DiskState;
  keys: CheckKeys;
  cache: CheckCache;
  lister: DependencyLister;
}

/** A running CMake that can compile checks: the configure itself, or a worker. */
export interface CheckHost extends Pick<Callee, "prefix"> {
  channel: Channel;
  env: CheckEnvironment;
}

/** The name of a check's program in `Answer.files`. */
export const PROGRAM = "program";

/** Null if the results cannot be handed on exactly, so that the caller must use the builtin itself. */
export async function runCheck(
  check: Check,
  key: CheckKey,
  { channel, env, prefix }: CheckHost,
  { setup, version, cache, lister, disk }: CheckServices,
): Promise<Answer | null> {
  const { call } = check;
  const folder = workFolderOf(call);
  // Making the folder changes its parents, which must not pass for a change during the check.
  if (folder !== null) fs.mkdirSync(disk.locate(folder), { recursive: true });
  const program = path.join(channel.folder, PROGRAM);
  remove(program);
  const startedAt = Date.now() + 1;
  const code = compileCode(check, program, { version, prefix });
  const isQuiet = setup.generator.includes("Ninja") && version < 326;
  const ninja = isQuiet ? listingNinja(check.variables.CMAKE_MAKE_PROGRAM ?? "", channel.folder) : null;
  const [result, printed = "", copyError] = await channel.evaluate(
    ninja?.around(code) ?? code,
    COMPILE_RESULTS,
  );
  const output = ninja ? ninja.restore(printed) : printed;
  const commandLines = ninja ? ninja.commands() : output;
  if (commandLines === null) return null;
  const succeeded = result === "TRUE";
  const bytes = readBytes(program);
  if (copyError || output.includes("\uFFFD") || (succeeded && keepsProgram(call) && !bytes)) return null;

  const isRemoved = (file: string): boolean => path.dirname(path.resolve(file)) === folder;
  const sources = check.sources.map(({ name, text }) => ({
    name: isRemoved(name) ? path.basename(name) : name,
    text,
  }));
  const commands = buildCommandsIn(commandLines, key.compilers);
  const listed =
    commands &&
    (await lister.list(commands, sources, { channel, env: env.values, toolchain: key.toolchain }));
  const links =
    check.variables.CMAKE_TRY_COMPILE_TARGET_TYPE !== "STATIC_LIBRARY" || call.runVariable !== null;
  const sawAll = commands?.compiles.length === sources.length && (!links || commands.link !== null);
  const given = call.sections.flatMap(([keyword, ...values]) => (keyword.startsWith("SOURCE") ? [] : values));
  return cache.add(
    key.digest,
    {
      succeeded,
      output,
      files: bytes ? { [PROGRAM]: bytes } : {},
      // Make and Ninja refuse a library that is missing before any command names it.
      paths: [...(listed ?? []), ...pathsNamedBy(given).filter((file) => !/\s-/.test(file))],
      sourceFiles: sourcesOf(call).flatMap(({ from, value }) =>
        from === "file" && !isRemoved(value) ? [value] : [],
      ),
      words: commands?.compiles.flatMap(({ words }) => words) ?? [],
      startedAt,
      complete:
        listed !== null &&
        (sawAll || (!succeeded && !/No rule to make|no known rule|Linking C/.test(output))),
    },
    env.values,
    check.variables,
  );
}
