// The entries of checks in CMakeConfigureLog.yaml, which CMake keeps from 3.26 on. A script can only log a
// message, so each check logs a marker with the right backtrace, and the marker is replaced afterwards.

import path from "node:path";
import { readBytes, writeAtomic } from "../../../system/files.js";
import type { Check } from "../check.js";
import type { Answer } from "../check-cache.js";

export interface ProgramRun {
  exitCode: number;
  stdout: string;
  /** Null if `stdout` holds both. */
  stderr: string | null;
}

const MARKED =
  /^ {4}kind: "message-v1"\n((?: {4}(?:backtrace|checks):\n| {6}- .*\n)*) {4}message: \|\n {6}unstale-check (\d+)\n/gm;
const OWN_FRAME = /^ {6}- ".*\.unstale-gate\/checks\/.*\n/gm;

function textBlock(name: string, text: string | null): string[] {
  if (text === null) return [];
  const escaped = text
    .replace(/\r\n/g, "\n")
    .replace(/[^\t\n -[\]-~\u0080-\uffff]/g, (character) =>
      character === "\\" ? "\\\\" : `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
    );
  return [`  ${name}: |`, ...escaped.split("\n").map((line) => `    ${line}`)];
}

/** The fields of a try_compile-v1 or try_run-v1 event, as cmake-configure-log(7) gives them. */
function fieldsOf(
  { call, variables }: Check,
  { succeeded, output }: Answer,
  run: ProgramRun | undefined,
): string[] {
  const folder = JSON.stringify(/^Change Dir: '?(.*?)'?$/m.exec(output)?.[1] ?? "");
  const result = (variable: string): string[] => [
    `  variable: ${JSON.stringify(variable)}`,
    `  cached: ${!("NO_CACHE" in call.options)}`,
  ];
  const flags = Object.entries(variables).filter(([name]) => /_FLAGS(_DEBUG)?$/.test(name));
  return [
    ...(call.options.LOG_DESCRIPTION ?? []).map((text) => `description: ${JSON.stringify(text)}`),
    ...["directories:", `  source: ${folder}`, `  binary: ${folder}`],
    ...(flags.length > 0 ? ["cmakeVariables:"] : []),
    ...flags.map(([name, value]) => `  ${name}: ${JSON.stringify(value)}`),
    ...["buildResult:", ...result(call.variable), ...textBlock("stdout", output)],
    // Make exits with 2 when a recipe fails, and Ninja with 1.
    `  exitCode: ${succeeded ? 0 : output.includes("ninja: build stopped") ? 1 : 2}`,
    ...(call.runVariable === null ? [] : ["runResult:", ...result(call.runVariable)]),
    ...(run
      ? [
          ...textBlock("stdout", run.stdout),
          ...textBlock("stderr", run.stderr),
          `  exitCode: ${run.exitCode}`,
        ]
      : []),
  ];
}

export class ConfigureLog {
  readonly #events: { kind: string; fields: string[] }[] = [];

  entryCode(check: Check, answer: Answer, run: ProgramRun | undefined): string {
    const kind = check.call.runVariable === null ? "try_compile-v1" : "try_run-v1";
    const count = this.#events.push({ kind, fields: fieldsOf(check, answer, run) });
    return `message(CONFIGURE_LOG "unstale-check ${count - 1}")`;
  }

  /** Call it when CMake has ended. */
  replaceMarkers(buildDir: string): void {
    const file = path.join(buildDir, "CMakeFiles", "CMakeConfigureLog.yaml");
    const log = this.#events.length > 0 ? readBytes(file)?.toString("latin1") : undefined;
    if (log === undefined) return;
    const replaced = log.replace(MARKED, (marked, context: string, index: string) => {
      const event = this.#events[Number(index)];
      if (!event) return marked;
      const fields = Buffer.from(event.fields.map((line) => `    ${line}\n`).join("")).toString("latin1");
      return `    kind: "${event.kind}"\n${context}${fields}`;
    });
    writeAtomic(file, Buffer.from(replaced.replace(OWN_FRAME, ""), "latin1"));
  }
}
