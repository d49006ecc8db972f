// Runs the user's make as our child, with our terminal, our signals and the jobserver that we inherited.

import { type StdioOptions, spawn } from "node:child_process";
import { once } from "node:events";
import type { Environment } from "../system/environment.js";
import { statOf } from "../system/files.js";

export type Ending = { status: number } | { signal: NodeJS.Signals };

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;
/**
 * A signal usually goes to the whole process group. Make then needs a moment to delete its half-made targets, and a
 * second signal would end it at once. So a signal is passed on only if make is still there after this time.
 */
const FORWARD_AFTER_MS = 250;

/** Node would close the jobserver's descriptors in the child. */
function descriptors({ MAKEFLAGS = "" }: Environment): StdioOptions {
  const named = /--jobserver-(?:auth|fds)=(\d+),(\d+)/.exec(MAKEFLAGS)?.slice(1).map(Number) ?? [];
  const ends = named.map((descriptor) => statOf(`/proc/self/fd/${descriptor}`));
  const kept = ends.every((end) => end?.isFIFO() && end.ino === ends[0]?.ino) ? named : [];
  const count = Math.max(2, ...kept) + 1;
  return Array.from({ length: count }, (_, each) => (each <= 2 || kept.includes(each) ? each : "ignore"));
}

export async function runMakeProcess(
  program: string,
  args: readonly string[],
  env: Environment,
): Promise<Ending> {
  const child = spawn(program, args, { argv0: "make", env, stdio: descriptors(env) });
  const forward = (signal: NodeJS.Signals): void => {
    setTimeout(() => child.kill(signal), FORWARD_AFTER_MS).unref();
  };
  for (const signal of SIGNALS) process.on(signal, forward);
  const [status, signal] = await once(child, "exit");
  for (const each of SIGNALS) process.off(each, forward);
  return signal === null ? { status } : { signal };
}
