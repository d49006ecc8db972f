// Gives a check's caller all that CMake's own try_compile or try_run would have left behind.

import fs from "node:fs";
import path from "node:path";
import { listFolder, readText, remove } from "../../../system/files.js";
import { quoteCMake } from "../../../system/text/quote.js";
import { type Check, workFolderOf } from "../check.js";
import type { Answer } from "../check-cache.js";
import { isTemporary, valuesOf } from "../check-call.js";
import { type CheckServices, FOLDER_IN_USE, PROGRAM } from "../run-check.js";
import { restoreFolder } from "../whole-project.js";
import { type Channel, setVariable } from "./channel.js";
import type { ConfigureLog, ProgramRun } from "./configure-log.js";

function writeProgram(file: string, bytes: Buffer): void {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.rmSync(file, { force: true });
  fs.writeFileSync(file, bytes, { mode: bytes.subarray(0, 2).toString() === "!<" ? 0o666 : 0o777 });
}

/** Null if it did not exit, which CMake's versions report differently. */
async function runProgram(
  { call: { options } }: Check,
  bytes: Buffer,
  channel: Channel,
): Promise<ProgramRun | null> {
  const program = path.join(channel.folder, "cmTC_00000");
  writeProgram(program, bytes);
  const merged = !("RUN_OUTPUT_STDOUT_VARIABLE" in options || "RUN_OUTPUT_STDERR_VARIABLE" in options);
  const [stdout, stderr] = [`${program}.out`, merged ? `${program}.out` : `${program}.err`];
  const args = (options.ARGS ?? []).flatMap((word) => word.split(/\s+/)).filter(Boolean);
  // Such an argument could be a keyword of execute_process.
  if (args.some((word) => /^[A-Z_]{5,}$/.test(word))) return null;
  const folder = (options.WORKING_DIRECTORY ?? []).map(quoteCMake);
  const [status = ""] = await channel.evaluate(
    [
      ...folder.map((quoted) => `file(MAKE_DIRECTORY ${quoted})`),
      `execute_process(COMMAND ${[program, ...args].map(quoteCMake).join(" ")} RESULT_VARIABLE _unstale_status`,
      ...folder.map((quoted) => `  WORKING_DIRECTORY ${quoted}`),
      `  OUTPUT_FILE ${quoteCMake(stdout)} ERROR_FILE ${quoteCMake(stderr)})`,
    ],
    ["${_unstale_status}"],
  );
  const printed = (file: string): string => (readText(file) ?? "").replaceAll("\0", " ");
  const run = { exitCode: Number(status), stdout: printed(stdout), stderr: merged ? null : printed(stderr) };
  for (const file of [stdout, stderr]) remove(file);
  return /^\d+$/.test(status) && !`${run.stdout}${run.stderr}`.includes("\uFFFD") ? run : null;
}

function resultCode({ call, policies }: Check, name: string, value: string, help: string): string[] {
  if ("NO_CACHE" in call.options) return [setVariable(name, value, "PARENT_SCOPE")];
  return [
    `set(${quoteCMake(name)} ${value} CACHE INTERNAL "Result of ${help}")`,
    // Unless CMP0126 is NEW, writing a cache entry removes the normal variable of its name.
    ...(policies.CMP0126 ? [] : [`unset(${quoteCMake(name)} PARENT_SCOPE)`]),
  ];
}

/** The code that ends the call. If only the builtin can do what the caller asks, it returns the reason. */
export async function replayCode(
  check: Check,
  answer: Answer,
  { channel, log }: { channel: Channel; log: ConfigureLog },
  { version, disk, paths }: CheckServices,
): Promise<string[] | string> {
  const { call } = check;
  const { options, runVariable } = call;
  const program = answer.succeeded ? answer.files[PROGRAM] : undefined;
  const [copy] = options.COPY_FILE ?? [];
  if (copy !== undefined && program) writeProgram(disk.locate(copy), program);
  const run = runVariable !== null && program ? await runProgram(check, program, channel) : undefined;
  if (run === null) return "the program crashes, or has unusual arguments or output";
  const [projectFolder] = valuesOf(call, "BINARY_DIR");
  if (
    projectFolder &&
    answer.recorded().unstored === null &&
    !restoreFolder(projectFolder, answer.files, { disk, paths })
  )
    return FOLDER_IN_USE;

  const outputs: Record<string, string | undefined> = {
    OUTPUT_VARIABLE: answer.output + (run?.stdout ?? ""),
    COMPILE_OUTPUT_VARIABLE: answer.output,
    COPY_FILE_ERROR: "",
    RUN_OUTPUT_VARIABLE: run?.stdout,
    RUN_OUTPUT_STDOUT_VARIABLE: run?.stdout,
    RUN_OUTPUT_STDERR_VARIABLE: run?.stderr ?? undefined,
  };
  const folder = workFolderOf(call);
  if (folder !== null) {
    fs.mkdirSync(disk.locate(folder), { recursive: true });
    for (const { name } of listFolder(disk.locate(folder))) remove(disk.locate(path.join(folder, name)));
  }
  const lasting = valuesOf(call, "SOURCES").filter((file) => !isTemporary(file));
  return [
    ...resultCode(check, call.variable, answer.succeeded ? "TRUE" : "FALSE", "TRY_COMPILE"),
    ...(run && runVariable
      ? resultCode(check, runVariable, `${run.exitCode}`, version >= 325 ? "try_run()" : "TRY_RUN")
      : []),
    ...Object.entries(outputs).flatMap(([keyword, text]) =>
      text === undefined
        ? []
        : (options[keyword] ?? []).map((name) => setVariable(name, text, "PARENT_SCOPE")),
    ),
    ...lasting.map(
      (file) => `set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${quoteCMake(file)})`,
    ),
    ...(version >= 326 && !("NO_LOG" in options) ? [log.entryCode(check, answer, run)] : []),
  ];
}
