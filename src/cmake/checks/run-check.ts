// Lets CMake compile a check for real, while the observer sees what the answer depends on.

import fs from "node:fs";
import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { isSystemPath } from "../../observe/disk-scan.js";
import type { Event } from "../../observe/event-log.js";
import { isNoisePath } from "../../observe/noise.js";
import type { Environment } from "../../system/environment.js";
import { entryAt, isWithinAny, listFolder, readBytes, remove, TICK_MS } from "../../system/files.js";
import { modulesFolderOf } from "../reads/file-origin.js";
import { type Check, keepsProgram, NOT_UTF8, READS_CLOCK, workFolderOf } from "./check.js";
import type { Answer, CheckCache } from "./check-cache.js";
import { isTemporary, isWholeProject, sourcesOf, valuesOf } from "./check-call.js";
import type { CheckDisk } from "./check-disk.js";
import type { CheckHost } from "./check-host.js";
import type { CheckKeys, CMakeSetup } from "./check-key.js";
import type { PortablePaths } from "./portable-paths.js";
import { packFolder } from "./whole-project.js";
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
export const FOLDER_IN_USE = "the project's binary folder already holds files, on which CMake builds";

/** The flags among a check's arguments and variables. An entry of CMAKE_FLAGS stands without its own `-DNAME=`. */
function flagsOf({ call, variables }: Check): string[] {
  const given = call.sections.flatMap(([keyword, ...values]) => {
    if (keyword.startsWith("SOURCE")) return [];
    return keyword === "CMAKE_FLAGS" ? values.map((value) => value.replace(/^-D\w+(:\w+)?=/, "")) : values;
  });
  return [...given, ...Object.values(variables)];
}

/** A wrapper of the compiler may append to a log. As in any other check, that is no part of the answer. */
function withoutCompilerLogs(events: readonly Event[], compilers: readonly string[]): Event[] {
  const runs = events.filter(({ kind, text }) => kind === "run" && compilers.includes(text));
  const processes = new Set(runs.map(({ process }) => process));
  return events.filter(({ kind, process }) => kind !== "amend" || !processes.has(process));
}

/** A whole project can run any code. This tells why a stored answer could not stand in for what it did. */
function sideEffectIn(events: readonly Event[], own: readonly string[], disk: CheckDisk): string | null {
  const filesOf = (...kinds: Event["kind"][]): Set<string> => {
    const done = events.filter(
      ({ kind, number, text, process }) =>
        kinds.includes(kind) && number === 1 && !isNoisePath(text, process.program),
    );
    const files = done.map(({ text }) => path.resolve(text));
    return new Set(files.filter((file) => !isTemporary(file) && !isWithinAny(own, file)));
  };
  for (const file of filesOf("write", "amend"))
    if (entryAt(disk.locate(file))) return `the project writes ${file}`;
  for (const file of filesOf("read")) {
    const isOfProject = !isSystemPath(file) && modulesFolderOf(file) === null;
    if (isOfProject && READS_CLOCK.test(disk.text(file) ?? "")) return `${file} reads the clock`;
  }
  return null;
}

async function runProject(
  { check, key }: KeyedCheck,
  host: CheckHost,
  env: Environment,
  services: CheckServices,
): Promise<Answer | string> {
  const { version, cache, disk, paths } = services;
  const own = valuesOf(check.call, "BINARY_DIR").map((folder) => path.resolve(folder));
  const [folder] = own;
  if (folder && listFolder(disk.locate(folder)).length > 0) return FOLDER_IN_USE;
  // The caller has often just written the project. Read within the same tick, it would count as changed meanwhile.
  await delay(TICK_MS);
  const code = compileCode(check, "", { version, prefix: host.prefix });
  const { result, events } = await host.feed.during(() => host.channel.evaluate(code, COMPILE_RESULTS));
  const [status, output = ""] = result;
  const files = folder ? packFolder(folder, { disk, paths }) : {};
  const faults = [
    (await host.environment()) !== env && "the project sets an environment variable",
    files === null && "the project's binary folder is too large to store",
    output.includes("\uFFFD") && NOT_UTF8,
    sideEffectIn(
      withoutCompilerLogs(events ?? [], services.keys.compilers()),
      [...own, host.channel.folder],
      disk,
    ),
  ];
  const fault = faults.find(Boolean) || null;
  const compiled = { succeeded: status === "TRUE", output, files: files ?? {}, events, fault, env, own };
  return cache.add(key, { ...compiled, words: flagsOf(check) }, check.variables);
}

/** If the results cannot be handed on exactly, it returns the reason, and the caller must use the builtin itself. */
export async function runCheck(
  { check, key }: KeyedCheck,
  host: CheckHost,
  env: Environment,
  services: CheckServices,
): Promise<Answer | string> {
  const { call } = check;
  if (isWholeProject(call)) return runProject({ check, key }, host, env, services);
  const { channel, feed, prefix } = host;
  const { version, cache, disk } = services;
  const folder = workFolderOf(call);
  if (folder !== null) fs.mkdirSync(disk.locate(folder), { recursive: true });
  const program = path.join(channel.folder, PROGRAM);
  remove(program);
  const code = compileCode(check, program, { version, prefix });
  const { result, events } = await feed.during(() => channel.evaluate(code, COMPILE_RESULTS));
  const [status, output = "", copyError] = result;
  const succeeded = status === "TRUE";
  const bytes = readBytes(program);
  if (!events) return "the observer's log was cut short";
  if (output.includes("\uFFFD")) return NOT_UTF8;
  if (copyError || (succeeded && keepsProgram(call) && !bytes))
    return "the compiled program cannot be copied";
  const own = sourcesOf(call).flatMap(({ from, value }) => (from === "file" ? [path.resolve(value)] : []));
  const files: Answer["files"] = bytes ? { [PROGRAM]: bytes } : {};
  return cache.add(
    key,
    {
      succeeded,
      output,
      files,
      events,
      fault: null,
      env,
      own,
      words: flagsOf(check),
      sources: check.sources.map(({ text }) => text),
    },
    check.variables,
  );
}
