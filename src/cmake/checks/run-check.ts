// Lets CMake compile a check for real, while the observer sees what the answer depends on.

import fs from "node:fs";
import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { readBytes, remove } from "../../system/files.js";
import { type Check, keepsProgram, workFolderOf } from "./check.js";
import type { Answer, CheckCache } from "./check-cache.js";
import { sourcesOf } from "./check-call.js";
import type { CheckDisk } from "./check-disk.js";
import type { CheckHost } from "./check-host.js";
import type { CheckKeys, CMakeSetup } from "./check-key.js";
import type { PortablePaths } from "./portable-paths.js";
import { COMPILE_RESULTS, compileCode } from "./wrapper/builtin-call.js";

/** What the checks of one configure share. */
export interface CheckServices {
  setup: CMakeSetup;
  version: number;
  paths: PortablePaths;
  disk: CheckDisk;
  keys: CheckKeys;
  cache: CheckCache;
}

export interface KeyedCheck {
  check: Check;
  key: string;
}

/** The name of a check's program in `Answer.files`. */
export const PROGRAM = "program";

/** The flags among a check's arguments and variables. An entry of CMAKE_FLAGS stands without its own `-DNAME=`. */
function flagsOf({ call, variables }: Check): string[] {
  const given = call.sections.flatMap(([keyword, ...values]) => {
    if (keyword.startsWith("SOURCE")) return [];
    return keyword === "CMAKE_FLAGS" ? values.map((value) => value.replace(/^-D\w+(:\w+)?=/, "")) : values;
  });
  return [...given, ...Object.values(variables)];
}

/** Null if the results cannot be handed on exactly, so that the caller must use the builtin itself. */
export async function runCheck(
  { check, key }: KeyedCheck,
  { channel, feed, prefix }: CheckHost,
  env: Environment,
  { version, cache, disk }: CheckServices,
): Promise<Answer | null> {
  const { call } = check;
  const folder = workFolderOf(call);
  if (folder !== null) fs.mkdirSync(disk.locate(folder), { recursive: true });
  const program = path.join(channel.folder, PROGRAM);
  remove(program);
  const code = compileCode(check, program, { version, prefix });
  const { result, events } = await feed.during(() => channel.evaluate(code, COMPILE_RESULTS));
  const [status, output = "", copyError] = result;
  const succeeded = status === "TRUE";
  const bytes = readBytes(program);
  if (!events || copyError || output.includes("\uFFFD") || (succeeded && keepsProgram(call) && !bytes))
    return null;
  const sources = sourcesOf(call).flatMap(({ from, value }) =>
    from === "file" ? [path.resolve(value)] : [],
  );
  const files: Answer["files"] = bytes ? { [PROGRAM]: bytes } : {};
  return cache.add(
    key,
    { succeeded, output, files, events, isExact: true, env, sources, words: flagsOf(check) },
    check.variables,
  );
}
