// Starts and stops the daemon, through systemd if the workspace has a service.

import { type ChildProcess, spawn } from "node:child_process";
import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { ownEnvironment, withoutParentVariables } from "../../system/environment.js";
import { errorCode, jobError } from "../../system/failure.js";
import { listFolder, readText, remove, statOf, writeIfChanged } from "../../system/files.js";
import { CLI_FILE, NODE_FLAGS } from "../../system/install-paths.js";
import { processInfo } from "../../system/process/processes.js";
import { runtimeFolderError, runtimeOf } from "../../workspace/daemon-address.js";
import { restartFile, stateFile, type Workspace, wantsDaemonFile } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { endProgress, progress, say } from "../terminal/output.js";
import { daemonStatus } from "./daemon-http.js";
import { engineLockMonitor, findDaemon } from "./find-daemon.js";
import { isSuspended, SilenceTimeout } from "./silence-timeout.js";
import { serviceInstalled, servicePid, startService, stopService } from "./systemd.js";

const POLL_MS = 20;
const ATTEMPTS = 3;
/** The daemon allows itself 10 s to cancel its job and save. */
const STOP_MS = 15_000;
const CLOSE_ON_EXEC = 0o2000000;

/** The file that receives a background daemon's errors: why it could not start, or why it crashed. */
function stderrFile(workspace: Workspace): string {
  return stateFile(workspace, "daemon.stderr");
}

/**
 * Finds the descriptors that a child would inherit. Node marks them close-on-exec only up to the first gap
 * after 15.
 */
function leakingDescriptors(): number[] {
  const leaks = (descriptor: number): boolean => {
    const flags = /^flags:\s*(\d+)/m.exec(readText(`/proc/self/fdinfo/${descriptor}`) ?? "")?.[1];
    return flags !== undefined && (Number.parseInt(flags, 8) & CLOSE_ON_EXEC) === 0;
  };
  const open = listFolder("/proc/self/fd").map(({ name }) => Number(name));
  return open.filter((descriptor) => descriptor > 2 && leaks(descriptor));
}

function spawnDaemon(workspace: Workspace, held: boolean): ChildProcess {
  const file = stderrFile(workspace);
  if (fs.lstatSync(file, { throwIfNoEntry: false })?.isFile() === false) remove(file);
  const { O_APPEND, O_CREAT, O_TRUNC, O_WRONLY } = fs.constants;
  const stderr = fs.openSync(file, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0o600);
  const nothing = fs.openSync("/dev/null", "r+");
  const leaking = leakingDescriptors();
  const stdio = Array.from({ length: Math.max(2, ...leaking) + 1 }, (_, descriptor) => {
    if (descriptor === 2) return stderr;
    return leaking.includes(descriptor) ? nothing : "ignore";
  });
  const args = ["-C", workspace.root, "daemon", "--background", ...(held ? ["--held"] : [])];
  const child = spawn(process.execPath, [...NODE_FLAGS, CLI_FILE, ...args], {
    cwd: "/",
    detached: true,
    env: withoutParentVariables(ownEnvironment()),
    stdio,
  });
  fs.closeSync(stderr);
  fs.closeSync(nothing);
  child.unref();
  return child;
}

function isRunning(child: ChildProcess | null): boolean {
  return child !== null && child.exitCode === null && child.signalCode === null;
}

/**
 * Returns once a daemon is ready, and tells whether it is one that we spawned. A `held` daemon does no work
 * ahead until it has served a `start` request.
 */
export async function launchDaemon(workspace: Workspace, { held = false } = {}): Promise<boolean> {
  remove(restartFile(workspace));
  if (findDaemon(workspace)) return false;
  // A service is systemd's to start again, and `systemctl stop` must last.
  writeIfChanged(wantsDaemonFile(workspace), serviceInstalled(workspace) ? "" : workspace.root);
  if (serviceInstalled(workspace)) startService(workspace);
  const checkLockHolder = engineLockMonitor(workspace, new SilenceTimeout());
  let child: ChildProcess | null = null;
  for (let attempts = 0; ; await delay(POLL_MS)) {
    const daemon = findDaemon(workspace);
    // A child that lost the race must be gone before we return, or it could outlive the next `stop`.
    if (daemon && (daemon.pid === child?.pid || !isRunning(child))) {
      endProgress();
      return daemon.pid === child?.pid;
    }
    if (!isRunning(child) && lockHolder(workspace, "daemon") === null) {
      if (child?.exitCode || attempts++ === ATTEMPTS) {
        throw jobError("the daemon did not start", readText(stderrFile(workspace)) ?? "");
      }
      child = spawnDaemon(workspace, held);
    }
    try {
      checkLockHolder();
    } catch (error) {
      // Otherwise the daemon could start after we have reported that it did not.
      child?.kill();
      throw error;
    }
  }
}

function sendSignal(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (errorCode(error) !== "ESRCH") throw error;
  }
}

async function waitForExit(workspace: Workspace, pid: number): Promise<boolean> {
  const deadline = performance.now() + STOP_MS;
  while (lockHolder(workspace, "daemon") === pid || processInfo(pid) !== null) {
    if (performance.now() > deadline) return false;
    await delay(POLL_MS);
  }
  return true;
}

/** A daemon whose `.unstale/` was just deleted holds no lock, but it still answers, and would start again. */
async function daemonPid(workspace: Workspace): Promise<number | null> {
  const holder = lockHolder(workspace, "daemon");
  const runtime = runtimeOf(workspace);
  if (holder !== null || runtimeFolderError(runtime)) return holder;
  const status = await daemonStatus({ pid: 0, socket: runtime.socket, version: "" });
  // It takes a new lock before it closes the old socket, so one of the two names it.
  return status?.pid ?? lockHolder(workspace, "daemon");
}

async function endDaemon(workspace: Workspace): Promise<number | null> {
  const pid = await daemonPid(workspace);
  if (pid === null) return null;
  if (isSuspended(pid)) say(`the daemon (pid ${pid}) is stopped by a signal; resuming it so that it can end`);
  sendSignal(pid, "SIGTERM");
  sendSignal(pid, "SIGCONT");
  progress(`waiting for the daemon (pid ${pid}), which is busy, to end`);
  if (!(await waitForExit(workspace, pid))) {
    say(`the daemon (pid ${pid}) did not end within ${STOP_MS / 1000} s; killing it`);
    if (lockHolder(workspace, "daemon") === pid) sendSignal(pid, "SIGKILL");
    if (!(await waitForExit(workspace, pid)))
      throw jobError(`the daemon (pid ${pid}) is stuck in the kernel`);
  }
  endProgress();
  return pid;
}

/** Ends a daemon that runs outside the workspace's enabled service, so that the service can take its place. */
export async function makeWayForService(workspace: Workspace): Promise<void> {
  const pid = lockHolder(workspace, "daemon");
  if (pid !== null && serviceInstalled(workspace) && pid !== servicePid(workspace))
    await endDaemon(workspace);
}

/**
 * Returns the daemon's pid, or null if none ran. Systemd is told first, so that it does not restart the
 * daemon.
 */
export async function stopDaemon(workspace: Workspace): Promise<number | null> {
  const pid = lockHolder(workspace, "daemon");
  if (serviceInstalled(workspace)) stopService(workspace);
  const ended = await endDaemon(workspace);
  for (const file of [restartFile(workspace), wantsDaemonFile(workspace)]) if (statOf(file)) remove(file);
  return ended ?? pid;
}
