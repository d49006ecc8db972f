// Requests to the systemd user manager of this login.

import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { jobError } from "../../system/failure.js";

const TIMEOUT_MS = 120_000;

/** Whether this login has a systemd user manager, which listens on this socket. */
export function hasManager(): boolean {
  const runtime = process.env.XDG_RUNTIME_DIR;
  return runtime !== undefined && fs.existsSync(path.join(runtime, "systemd", "private"));
}

export function trySystemctl(...args: string[]): SpawnSyncReturns<string> {
  return spawnSync("systemctl", ["--user", ...args], { encoding: "utf8", timeout: TIMEOUT_MS });
}

/** Returns what the command prints. */
export function systemctl(...args: string[]): string {
  const { status, stdout, stderr, error } = trySystemctl(...args);
  if (status === 0) return stdout.trim();
  const cause = `systemctl --user ${args[0]} failed; see journalctl --user -t unstale`;
  throw jobError(cause, error?.message ?? stderr);
}

/**
 * Returns the folder in which the manager looks for the user's units, or null if no manager answers. It follows
 * the manager's own XDG_CONFIG_HOME, which is not the one that a shell's startup files set.
 */
export function managerUnitFolder(): string | null {
  if (!hasManager()) return null;
  const { status, stdout } = trySystemctl("show", "--property=UnitPath", "--value");
  if (status !== 0) return null;
  // The search path starts with that folder's sibling `user.control`. A path is quoted as for a shell, if it needs it.
  const [, quoted, bare] = /^(?:"((?:\\.|[^"\\])*)\.control"|([^"\s]\S*)\.control)\s/.exec(stdout) ?? [];
  return quoted?.replace(/\\(.)/g, "$1") ?? bare ?? null;
}
