// A workspace's systemd user service: its name, its unit file, and the requests to the manager.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { jobError, usageError } from "../../system/failure.js";
import { remove, writeIfChanged } from "../../system/files.js";
import { CLI_FILE, PACKAGE_DIR } from "../../system/install-paths.js";
import { configHome, lacksHome, NO_HOME_CAUSE, stateHome } from "../../system/xdg.js";
import type { Workspace } from "../../workspace/paths.js";

const TEMPLATE = "unstale@.service";
const LONGEST_NAME = 255;
const SYSTEMCTL_TIMEOUT_MS = 120_000;

/** Escapes as `systemd-escape --path` does, so that %f expands to the folder. */
function nameFor(folder: string): string {
  const bytes = Buffer.from(folder.slice(1) || "/").toString("latin1");
  const hex = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return TEMPLATE.replace("@", `@${bytes.replace(/^\.|[^\w:./]/g, hex).replaceAll("/", "-")}`);
}

/** Returns what %f expands to: the root, or a link to it if the root would make the unit's name too long. */
function instanceFolder({ root, id }: Workspace): string {
  return nameFor(root).length <= LONGEST_NAME ? root : path.join(stateHome(), "unstale", "links", id);
}

export function serviceName(workspace: Workspace): string {
  return nameFor(instanceFolder(workspace));
}

export function unitFile(): string {
  return path.join(configHome(), "systemd", "user", TEMPLATE);
}

function wantsFolder(): string {
  return path.join(path.dirname(unitFile()), "default.target.wants");
}

/** Quotes one word of a unit file. */
function quoteUnit(text: string): string {
  const escaped = text.replace(/[\\"]/g, "\\$&").replaceAll("%", "%%");
  return `"${escaped.replaceAll("\n", "\\n").replaceAll("\r", "\\r")}"`;
}

/** Writes the unit for this Node and this unstale. Tells whether the manager must read it again. */
export function writeUnit(workspace: Workspace): boolean {
  if (lacksHome(configHome())) throw usageError(`the unit has no place, since ${NO_HOME_CAUSE}`, "set HOME");
  if (/["'\\\p{Cc}]/u.test(process.execPath)) {
    throw usageError(
      `systemd cannot run ${process.execPath}`,
      "use a Node whose path has no quote or backslash",
    );
  }
  if (serviceName(workspace).length > LONGEST_NAME) {
    throw usageError(
      "the service's name would be too long for systemd",
      "set XDG_STATE_HOME to a shorter path",
    );
  }
  const instance = instanceFolder(workspace);
  if (instance !== workspace.root && !fs.existsSync(instance)) {
    fs.mkdirSync(path.dirname(instance), { recursive: true, mode: 0o700 });
    fs.symlinkSync(workspace.root, instance);
  }
  const words: Readonly<Record<string, string>> = {
    NODE: process.execPath,
    UNSTALE: CLI_FILE,
    STATE_HOME: `XDG_STATE_HOME=${stateHome()}`,
  };
  const template = fs.readFileSync(path.join(PACKAGE_DIR, "systemd", TEMPLATE), "utf8");
  const unit = template.replace(/@([A-Z_]+)@/g, (_, name: string) => quoteUnit(words[name] ?? ""));
  return writeIfChanged(unitFile(), unit);
}

/** It works without a running manager. The unit file is removed with the last instance. */
export function removeUnit(workspace: Workspace): void {
  remove(path.join(wantsFolder(), serviceName(workspace)));
  if (instanceFolder(workspace) !== workspace.root) remove(instanceFolder(workspace));
  const others = fs.existsSync(wantsFolder()) ? fs.readdirSync(wantsFolder()) : [];
  if (!others.some((name) => name.startsWith("unstale@"))) remove(unitFile());
}

/** Whether this login has a systemd user manager, which listens on this socket. */
export function hasManager(): boolean {
  const runtime = process.env.XDG_RUNTIME_DIR;
  return runtime !== undefined && fs.existsSync(path.join(runtime, "systemd", "private"));
}

export function systemctl(...args: string[]): void {
  const { status, stderr, error } = spawnSync("systemctl", ["--user", ...args], {
    encoding: "utf8",
    stdio: ["ignore", "ignore", "pipe"],
    timeout: SYSTEMCTL_TIMEOUT_MS,
  });
  if (status === 0) return;
  const cause = `systemctl --user ${args[0]} failed; see journalctl --user -t unstale`;
  throw jobError(cause, error?.message ?? stderr);
}

export function serviceEnabled(workspace: Workspace): boolean {
  return fs.existsSync(path.join(wantsFolder(), serviceName(workspace)));
}

/** Whether `start` and `stop` go through systemd. Where no manager runs, as under cron, they cannot. */
export function serviceInstalled(workspace: Workspace): boolean {
  return serviceEnabled(workspace) && hasManager();
}

/** Returns once the daemon is ready. The unit is brought up to date first, since Node may have moved. */
export function startService(workspace: Workspace): void {
  if (writeUnit(workspace)) systemctl("daemon-reload");
  systemctl("start", serviceName(workspace));
}

export function stopService(workspace: Workspace): void {
  systemctl("stop", serviceName(workspace));
}
