// Sends a request to the daemon. If no daemon can be reached, it serves the request in this process once it gets the
// engine lock.

import fs from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { HEARTBEAT_MS } from "../../protocol/reply.js";
import type { Outcome, Request } from "../../protocol/request.js";
import type { Problem, Status } from "../../protocol/status-types.js";
import { formatFailure, toFailure, usageError } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import type { Lock } from "../../system/process/flock.js";
import { terminalVariable } from "../../system/process/processes.js";
import { daemonInfoFile, runtimeFolderError, runtimeOf } from "../../workspace/daemon-address.js";
import { requireOwner } from "../../workspace/ownership.js";
import { prepareStateDir, restartFile, type Workspace } from "../../workspace/paths.js";
import { askForEngineLock, lockHolder, takeLock } from "../../workspace/workspace-locks.js";
import { endProgress, say } from "../terminal/output.js";
import { askDaemon, daemonStatus } from "./daemon-http.js";
import { engineLockMonitor, findDaemon } from "./find-daemon.js";
import { describeSilence, isSuspended, SilenceTimeout } from "./silence-timeout.js";

const FIRST_POLL_MS = 10;
const LAST_POLL_MS = 200;

/** Whether we descend from a job of this workspace. Its engine waits for that job, so it cannot serve us. */
export function insideJob(workspace: Workspace): boolean {
  return process.env.UNSTALE_JOB === workspace.id;
}

async function serveLocally(workspace: Workspace, request: Request, lock: Lock): Promise<Outcome> {
  // Processes that wait for the lock read the file's mtime as our heartbeat.
  const touch = (): void => fs.futimes(lock.descriptor, new Date(), new Date(), () => {});
  const heartbeat = setInterval(touch, HEARTBEAT_MS);
  try {
    const { runLocally } = await import("./run-in-process.js");
    return await runLocally(workspace, request, lock);
  } finally {
    clearInterval(heartbeat);
    lock.release();
  }
}

async function serve(workspace: Workspace, request: Request): Promise<Outcome> {
  const timeout = new SilenceTimeout();
  const checkLockHolder = engineLockMonitor(workspace, timeout);
  for (let pause = FIRST_POLL_MS; ; pause = Math.min(2 * pause, LAST_POLL_MS)) {
    const daemon = findDaemon(workspace);
    const outcome = daemon && (await askDaemon(daemon, request, timeout));
    if (outcome) return outcome;

    prepareStateDir(workspace);
    const lock = takeLock(workspace, "engine");
    if (lock) return await serveLocally(workspace, request, lock);
    checkLockHolder();
    if (statOf(daemonInfoFile(workspace))) askForEngineLock(workspace);
    await delay(pause);
  }
}

function withTerminal(request: Request): Request {
  return "env" in request && request.env && !("pid" in request)
    ? { ...request, env: { ...request.env, ...terminalVariable(process.pid) } }
    : request;
}

/** Prints messages and progress on the way, and leaves the outcome to the caller. */
export async function ask(workspace: Workspace, request: Request): Promise<Outcome> {
  if (insideJob(workspace)) {
    if (request.kind === "step" || request.kind === "sync") return { failures: [], answer: "" };
    throw usageError("this command cannot run inside a job of its own workspace", "take it out of the job");
  }
  requireOwner(workspace);
  const daemon = findDaemon(workspace);
  const isOtherVersion = daemon !== null && daemon.version !== VERSION;
  if (isOtherVersion) {
    say(`restarting the daemon, which is version ${daemon.version}, as ${VERSION}`);
    await (await import("./daemon-control.js")).stopDaemon(workspace);
  }
  // The request is served first, so that a new daemon starts with the caller's environment.
  const outcome = await serve(workspace, withTerminal(request)).finally(endProgress);
  if (isOtherVersion || statOf(restartFile(workspace))) {
    const { launchDaemon } = await import("./daemon-control.js");
    // A build is right without a daemon, so this must not fail it.
    await launchDaemon(workspace).catch((error) => say(formatFailure(toFailure(error))));
  }
  return outcome;
}

/** Starts nothing and writes nothing. */
export async function fetchStatus(workspace: Workspace): Promise<Status> {
  const daemon = findDaemon(workspace);
  const answered = daemon && (await daemonStatus(daemon));
  if (answered) return answered;

  const { storedReport } = await import("../../engine/history.js");
  const stored = storedReport(workspace);
  const socket = daemon?.socket ?? runtimeOf(workspace).socket;
  const known = { ...stored, socket, workspace: workspace.root, version: daemon?.version ?? VERSION };
  const pid = lockHolder(workspace, "daemon");
  if (pid === null) return { ...known, state: "stopped", pid };
  const starting = daemon === null && !isSuspended(pid);
  const unsafe = runtimeFolderError(runtimeOf(workspace));
  const message = starting
    ? (unsafe?.message ?? `the daemon (pid ${pid}) is not listening yet`)
    : describeSilence("the daemon", pid);
  const problem: Problem = { severity: "warning", message };
  return { ...known, state: "busy", pid, problems: [problem, ...stored.problems] };
}
