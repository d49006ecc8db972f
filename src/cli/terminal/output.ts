// All that we print: results on standard output, messages and progress on standard error.

import { errorCode, exitCode, type Failure, formatFailure, toFailure } from "../../system/failure.js";
import type { Stream } from "../../system/process/run-child.js";
import { encodeBytes } from "../../system/text/non-utf8.js";
import { failureLines, messageLine, sanitizeOutput } from "../../system/text/terminal-escape.js";
import { shortened } from "./text-layout.js";

const ERASE_LINE = "\r\x1b[K";
/** Quick work shows no progress at all. */
const FIRST_PROGRESS_MS = { terminal: 300, plain: 2000 };
const NEXT_PROGRESS_MS = { terminal: 100, plain: 10_000 };

let latest: string | null = null;
let shown: string | null = null;
let timer: NodeJS.Timeout | undefined;

function medium(): "terminal" | "plain" {
  return process.stderr.isTTY && process.env.TERM !== "dumb" ? "terminal" : "plain";
}

function drawProgress(): void {
  timer = undefined;
  if (latest === null || latest === shown) return;
  shown = latest;
  const line = messageLine(latest);
  // A line that wraps cannot be erased.
  const fitted = shortened(line, (process.stderr.columns || 80) - 1, "end");
  process.stderr.write(medium() === "terminal" ? `${ERASE_LINE}${fitted}` : `${line}\n`);
  timer = setTimeout(drawProgress, NEXT_PROGRESS_MS[medium()]).unref();
}

/** Shows progress as one rewritten line on a terminal, and otherwise as an occasional plain line. */
export function progress(message: string): void {
  latest = message;
  timer ??= setTimeout(drawProgress, FIRST_PROGRESS_MS[medium()]).unref();
}

export function endProgress(): void {
  if (shown !== null && medium() === "terminal") process.stderr.write(ERASE_LINE);
  clearTimeout(timer);
  [latest, shown, timer] = [null, null, undefined];
}

/** A closed pipe, as after `head`, is not an error. A result that a full disk has cut short is one. */
function onWriteError(this: NodeJS.WriteStream, error: Error): void {
  if (this !== process.stdout || errorCode(error) === "EPIPE") return;
  say(`cannot write the result: ${formatFailure(toFailure(error))}`);
  process.once("exit", () => (process.exitCode ||= 1));
}

function write(stream: NodeJS.WriteStream, text: string): void {
  endProgress();
  if (!stream.listeners("error").includes(onWriteError)) stream.on("error", onWriteError);
  stream.write(encodeBytes(text));
}

/** Prints a result exactly as given. The caller escapes control characters in values and file names. */
export function print(text: string): void {
  if (text !== "") write(process.stdout, text);
}

/** Paragraphs of lines, with a blank line between each two. Empty ones are left out. */
export function printParagraphs(...paragraphs: readonly (readonly string[])[]): void {
  const texts = paragraphs.filter((lines) => lines.length > 0).map((lines) => `${lines.join("\n")}\n`);
  print(texts.join("\n"));
}

/** Returns a signal that aborts on Ctrl-C or when standard output closes, for a view that runs until then. */
export function interruption(): AbortSignal {
  const ended = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(name, () => ended.abort());
  process.stdout.on("error", () => ended.abort());
  return ended.signal;
}

export function say(message: string): void {
  write(process.stderr, `${messageLine(message)}\n`);
}

export function toolOutput(text: string, stream: Stream): void {
  write(process[stream], sanitizeOutput(text));
}

/** Prints what a program wrote, byte for byte, as if it had our terminal. */
export function rawOutput(text: string, stream: Stream): void {
  if (text !== "") write(process[stream], text);
}

/** Prints the failures, and returns the matching exit status. */
export function reportFailures(failures: readonly Failure[]): number {
  for (const failure of failures) write(process.stderr, `${failureLines(failure).join("\n")}\n`);
  return Math.max(0, ...failures.map(exitCode));
}
