// Putting the gate into a build directory while its first configure, by hand, is already running.

import path from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import type { Environment } from "../../system/environment.js";
import { isWithin, realPath, remove, setMtime, statOf, writeAtomic } from "../../system/files.js";
import type { ProcessInfo } from "../../system/process/processes.js";
import { commandLineOf, environmentOf, isAlive, workingFolderOf } from "../../system/process/processes.js";
import { parseInvocation } from "../build-dir/invocation.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import type { Ledger } from "../build-dir/ledger.js";
import { applyOptions, blankLedger, saveLedger } from "../build-dir/ledger.js";
import { runningConfigures } from "../build-dir/running-builds.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { hasHook, installGate } from "../gate/install-gate.js";
import { supportsGenerator } from "./discovery.js";

const POLL_MS = 2;
/** Far enough ahead that the configure ends before it. preload.cmake takes it back. */
const FUTURE_NS = 86_400_000_000_000n;

export interface RunningConfigure {
  process: ProcessInfo;
  ledger: Ledger;
  env: Environment;
}

/** The first configure that runs there, if it is a user's and of a project of this workspace. */
export function firstConfigureIn(folder: string, root: string): RunningConfigure | null {
  if (hasHook(folder) || statOf(cacheFile(folder)) || statOf(folder)?.uid !== BigInt(process.getuid?.() ?? 0))
    return null;
  // One of ours may not have ended yet, if the directory was deleted under it.
  const running = runningConfigures(folder).find(({ pid }) => environmentOf(pid)?.UNSTALE_JOB === undefined);
  const [cwd, env] = running ? [workingFolderOf(running.pid), environmentOf(running.pid)] : [];
  if (!running || !cwd || !env) return null;
  // CMake enters the folder of a check while it builds that. Its relative arguments do not start from there.
  if (isWithin(path.join(folder, "CMakeFiles"), cwd)) return null;
  const invocation = parseInvocation(commandLineOf(running.pid)?.slice(1) ?? [], cwd, env);
  if (invocation?.folder !== folder || !isWithin(root, realPath(invocation.sourceDir))) return null;
  const { args, sourceDir, generator } = invocation;
  if (!supportsGenerator(generator)) return null;
  const { pid, startTicks } = running;
  const ledger: Ledger = {
    ...applyOptions({ ...blankLedger(folder, sourceDir), generator }, args, env),
    writer: { kind: "cmake", pid, startTicks, interactive: false },
  };
  return { process: running, ledger, env };
}

/**
 * With Makefiles, PreLoad.cmake is all that the next build needs. Ninja's gate is part of the manifest, which this
 * configure will write without it. So one of the manifest's inputs is dated ahead, and Ninja regenerates first.
 */
export async function installLateGate(
  { process: running, ledger }: RunningConfigure,
  root: string,
): Promise<void> {
  const { folder, generator } = ledger;
  remove(gateFile(folder));
  saveLedger(ledger);
  installGate(folder, root);
  if (!generator?.includes("Ninja")) return;
  for (let last = false; !last; await delay(POLL_MS)) {
    last = !isAlive(running);
    const [input] = platformFolders(folder).map((platform) => path.join(platform, "CMakeSystem.cmake"));
    if (input === undefined || !statOf(input)) continue;
    writeAtomic(gateFile(folder, "dated-ahead"), input);
    setMtime(input, BigInt(Date.now()) * 1_000_000n + FUTURE_NS);
    return;
  }
}
