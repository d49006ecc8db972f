// What the doctor's diagnoses share: their findings, and trying a program.

import { type Environment, ownEnvironment, withoutParentVariables } from "../../system/environment.js";
import { type Failure, formatFailure } from "../../system/failure.js";
import { runChild, succeeded } from "../../system/process/run-child.js";
import { quoteShell } from "../../system/text/quote.js";

export type Finding =
  | { verdict: "ok"; subject: string; text: string }
  /** With a note, builds are correct as they are. `command` is the remedy, unless the text itself gives one. */
  | { verdict: "note" | "problem"; subject: string; text: string; command: string | null };

export function ok(subject: string, text: string): Finding {
  return { verdict: "ok", subject, text };
}

export function note(subject: string, text: string, command: string | null = null): Finding {
  return { verdict: "note", subject, text, command };
}

export function problem(subject: string, text: string, command: string | null): Finding {
  return { verdict: "problem", subject, text, command };
}

export function findingOf(subject: string, failure: Failure): Finding {
  return problem(
    subject,
    formatFailure(failure),
    failure.kind === "input" ? `$EDITOR ${quoteShell(failure.file)}` : null,
  );
}

export interface TrialSettings {
  cwd?: string;
  env?: Environment;
  /** The program and its children are ended as soon as they print this. */
  until?: string;
}

const TIMEOUT_MS = 60_000;

export async function tryProgram(
  argv: readonly string[],
  { cwd = "/", env = {}, until }: TrialSettings = {},
): Promise<{ works: boolean; output: string }> {
  const markSeen = new AbortController();
  let output = "";
  const exit = await runChild(
    { argv, cwd, env: { ...withoutParentVariables(ownEnvironment()), LC_ALL: "C", ...env } },
    {
      timeoutMs: TIMEOUT_MS,
      signal: markSeen.signal,
      lock: null,
      onOutput(text) {
        output += text;
        if (until !== undefined && output.includes(until)) markSeen.abort();
      },
    },
  );
  return { works: until === undefined ? succeeded(exit) : markSeen.signal.aborted, output };
}
