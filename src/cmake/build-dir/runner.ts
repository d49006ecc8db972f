// Runs the commands of a configure, and ends them when the directory in which they work is gone.

import type { Command, Exit } from "../../system/process/run-child.js";

/** What this layer needs of a job. */
export interface Runner {
  run(
    command: Command,
    options?: { filter?(text: string, stream: "stdout" | "stderr"): string; signal?: AbortSignal },
  ): Promise<{ exit: Exit; output: string }>;
  progress(message: string): void;
}

const POLL_MS = 20;

/** Every command that `work` runs is cancelled once `isLost` holds. */
export async function cancellingWhen<T>(
  isLost: () => boolean,
  runner: Runner,
  work: (runner: Runner) => Promise<T>,
): Promise<T> {
  const lost = new AbortController();
  const timer = setInterval(() => isLost() && lost.abort(), POLL_MS);
  try {
    return await work({
      progress: (message) => runner.progress(message),
      run: (command, options = {}) =>
        runner.run(command, {
          ...options,
          signal: AbortSignal.any([lost.signal, options.signal ?? lost.signal]),
        }),
    });
  } finally {
    clearInterval(timer);
  }
}
