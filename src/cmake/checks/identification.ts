// Remembers the compile by which CMake identifies a compiler. CMake still reads the program that comes of it.

import fs from "node:fs";
import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { listFolder, readBytes, readText, remove } from "../../system/files.js";
import { NOT_UTF8 } from "./check.js";
import type { Answer } from "./check-cache.js";
import type { CheckHost } from "./check-host.js";
import type { CheckServices } from "./run-check.js";
import { setVariable } from "./wrapper/channel.js";

/** Parts the fields that an entry's output holds. No text that CMake handles has a NUL. */
const FIELD_END = "\0|";

export const IDENTIFY = "CMAKE_DETERMINE_COMPILER_ID_BUILD";
const ORIGINAL_CALL = `_${IDENTIFY}("\${lang}" "\${testflags}" "\${userflags}" "\${src}")`;

/** Hands on every variable that CMakeDetermineCompilerId.cmake sets for the caller. */
function handBackCode(language: string): string[] {
  return [
    `COMPILER_${language}_PRODUCED_FILES`,
    `COMPILER_${language}_PRODUCED_OUTPUT`,
    `CMAKE_${language}_COMPILER_ID_TOOL`,
    `_CMAKE_${language}_COMPILER_ID_LOG`,
    `_${IDENTIFY}_MSG`,
  ].map((name) => `if(DEFINED ${name})\nset(${name} "\${${name}}" PARENT_SCOPE)\nendif()`);
}

export function uncachedIdentificationCode(sent: Readonly<Record<string, string>>): string[] {
  return [ORIGINAL_CALL, ...handBackCode(sent.lang ?? "")];
}

/** Gives the code that ends the call. `sent` holds the variables that wrap.cmake names. */
export async function serveIdentification(
  sent: Readonly<Record<string, string>>,
  { channel, feed }: CheckHost,
  env: Environment,
  { version, paths, keys, cache }: CheckServices,
): Promise<{ code: string[]; answer: Answer }> {
  const { lang: language = "", src: source = "" } = sent;
  const setting = (name: string): string => sent[`CMAKE_${language}_COMPILER${name}`] ?? "";
  const listed = (...lists: (string | undefined)[]): string[] =>
    lists.flatMap((list) => list?.split(";") ?? []).filter(Boolean);
  const command = [setting(""), ...listed(setting("_ID_ARG1"))];
  const words = [...command, ...listed(sent.userflags, sent.testflags, setting("_ID_FLAGS_ALWAYS"))];
  const key = keys.digestOf([IDENTIFY, language, source, ...words], [], env);

  const folder = setting("_ID_DIR");
  const logVariable = `_CMAKE_${language}_COMPILER_ID_LOG`;
  // Before 3.26, CMake logs to a file of its own rather than to a variable.
  const logFile = path.join(paths.dirs.buildDir, "CMakeFiles", "CMakeOutput.log");
  const logBefore = (version >= 326 ? sent[logVariable] : readText(logFile)) ?? "";
  const known = cache.find(key, env);
  if (known) {
    const [produced = "", output = "", log = ""] = known.output.split(FIELD_END);
    remove(folder);
    fs.mkdirSync(path.join(folder, "tmp"), { recursive: true });
    for (const [name, bytes] of Object.entries(known.files)) fs.writeFileSync(path.join(folder, name), bytes);
    if (version < 326) fs.appendFileSync(logFile, log);
    const code = [
      setVariable(`COMPILER_${language}_PRODUCED_FILES`, produced, "PARENT_SCOPE"),
      setVariable(`COMPILER_${language}_PRODUCED_OUTPUT`, output, "PARENT_SCOPE"),
      ...(version < 326 ? [] : [setVariable(logVariable, logBefore + log, "PARENT_SCOPE")]),
    ];
    return { code, answer: known };
  }

  const { result, events } = await feed.during(() =>
    channel.evaluate(
      [`if(NOT DEFINED ${logVariable})\nset(${logVariable} "")\nendif()`, ORIGINAL_CALL],
      [
        `\${COMPILER_${language}_PRODUCED_FILES}`,
        `\${COMPILER_${language}_PRODUCED_OUTPUT}`,
        `\${${logVariable}}`,
      ],
    ),
  );
  const [produced = "", output = "", logged] = result;
  const log = ((version >= 326 ? logged : readText(logFile)) ?? "").slice(logBefore.length);
  const names = listFolder(folder).flatMap((entry) => (entry.isFile() ? [entry.name] : []));
  const compiled = {
    succeeded: produced !== "",
    output: [produced, output, log].join(FIELD_END),
    files: Object.fromEntries(
      names.map((name) => [name, readBytes(path.join(folder, name)) ?? Buffer.alloc(0)]),
    ),
    events,
    // CMake logs a failure in a way of its own, and bytes that are not UTF-8 have been replaced on their way here.
    fault: produced === "" ? "the compile failed" : `${words}${output}`.includes("\uFFFD") ? NOT_UTF8 : null,
    env,
    own: [],
    words,
  };
  return { code: handBackCode(language), answer: cache.add(key, compiled) };
}
