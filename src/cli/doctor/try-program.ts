// Runs a program to see what it says.

import { type Environment, ownEnvironment, withoutParentVariables } from "../../system/environment.js";
import { runChild, succeeded } from "../../system/run-child.js";

export interface TryOptions {
  cwd?: string;
  env?: Environment;
  /** The program and its children are ended as soon as they print this. */
  until?: string;
}

const TIMEOUT_MS = 60_000;

export async function tryOut(
  argv: readonly string[],
  { cwd = "/", env = {}, until }: TryOptions = {},
): Promise<{ works: boolean; output: string }> {
  const seen = new AbortController();
  let output = "";
  const exit = await runChild(
    { argv, cwd, env: { ...withoutParentVariables(ownEnvironment()), LC_ALL: "C", ...env } },
    {
      timeoutMs: TIMEOUT_MS,
      signal: seen.signal,
      lock: null,
      onOutput(text) {
        output += text;
        if (until !== undefined && output.includes(until)) seen.abort();
      },
    },
  );
  return { works: until === undefined ? succeeded(exit) : seen.signal.aborted, output };
}
