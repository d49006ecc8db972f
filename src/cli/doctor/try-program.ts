// Runs a program for one of the doctor's checks, and collects its output.

import { type Environment, ownEnvironment, withoutParentVariables } from "../../system/environment.js";
import { runChild, succeeded } from "../../system/process/run-child.js";

export interface TryOptions {
  cwd?: string;
  env?: Environment;
  /** The program and its children are ended as soon as they print this. */
  until?: string;
}

const TIMEOUT_MS = 60_000;

export async function tryProgram(
  argv: readonly string[],
  { cwd = "/", env = {}, until }: TryOptions = {},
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
