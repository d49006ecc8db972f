// Running a program in our place. Node cannot replace its own process, so it passes signals on and waits.

import { spawn } from "node:child_process";
import { once } from "node:events";
import os from "node:os";
import { type Command, withExactBytes } from "./run-child.js";

export const ENDING_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** A shell or make stops its own work only if its child died of the signal. Returns the status that a shell gives for it. */
export function dieOf(signal: NodeJS.Signals): number {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
  return 128 + os.constants.signals[signal];
}

/** The program has our terminal. Returns its exit status. */
export async function runInForeground({ argv, cwd, env }: Command): Promise<number> {
  const [program = "", ...args] = withExactBytes(argv);
  const child = spawn(program, args, { cwd, env, stdio: "inherit" });
  for (const signal of ENDING_SIGNALS) process.on(signal, () => child.kill(signal));
  const [code, signal] = await once(child, "exit");
  return code ?? dieOf(signal);
}
