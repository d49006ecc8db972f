// A workspace's systemd user service: calling the manager, the unit's name and file, and starting and stopping it.

import { type SpawnSyncReturns, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { attempt, jobError, usageError } from "../../system/failure.js";
import { isWithin, listFolder, remove, statOf } from "../../system/files.js";
import { CLI_FILE, PACKAGE_DIR } from "../../system/install-paths.js";
import { configHome, homeFolder, lacksHome, NO_HOME_CAUSE, stateHome } from "../../system/xdg.js";
import { type GeneratedFile, removeGenerated, writeGenerated } from "../../workspace/generated-file.js";
import type { Workspace } from "../../workspace/paths.js";
import { say } from "../terminal/output.js";

const TIMEOUT_MS = 120_000;

/** Whether this login has a systemd user manager, which listens on this socket. */
export function hasManager(): boolean {
  const runtime = process.env.XDG_RUNTIME_DIR;
  return runtime !== undefined && fs.existsSync(path.join(runtime, "systemd", "private"));
}

function trySystemctl(...args: string[]): SpawnSyncReturns<string> {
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
function managerUnitFolder(): string | null {
  if (!hasManager()) return null;
  const { status, stdout } = trySystemctl("show", "--property=UnitPath", "--value");
  if (status !== 0) return null;
  // The search path starts with that folder's sibling `user.control`. A path is quoted as for a shell, if it needs it.
  const [, quoted, bare] = /^(?:"((?:\\.|[^"\\])*)\.control"|([^"\s]\S*)\.control)\s/.exec(stdout) ?? [];
  return quoted?.replace(/\\(.)/g, "$1") ?? bare ?? null;
}

const TEMPLATE = "unstale@.service";
const LONGEST_NAME = 255;

/** Escapes as `systemd-escape --path` does, so that %f expands to the folder. */
function nameFor(folder: string): string {
  const bytes = Buffer.from(folder.slice(1) || "/").toString("latin1");
  const hex = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`;
  return TEMPLATE.replace("@", `@${bytes.replace(/^\.|[^\w:./]/g, hex).replaceAll("/", "-")}`);
}

/** The reverse of `nameFor`. Returns null for the name of any other unit. */
function folderNamed(name: string): string | null {
  const escaped = /^unstale@(.+)\.service$/.exec(name)?.[1]?.replaceAll("-", "/");
  const bytes = escaped?.replace(/\\x(..)/g, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return bytes === undefined ? null : path.resolve("/", Buffer.from(bytes, "latin1").toString());
}

function linksFolder(): string {
  return path.join(stateHome(), "unstale", "links");
}

/** Returns what %f expands to: the root, or a link to it if the root would make the unit's name too long. */
function instanceFolder({ root, id }: Workspace): string {
  return nameFor(root).length <= LONGEST_NAME ? root : path.join(linksFolder(), id);
}

export function serviceName(workspace: Workspace): string {
  return nameFor(instanceFolder(workspace));
}

let unitFolder: string | undefined;

/** With no manager to ask, a unit that an earlier login installed shows where the manager looks. */
function findUnitFolder(): string {
  const [ours, usual] = [
    path.join(configHome(), "systemd/user"),
    path.join(homeFolder(), ".config/systemd/user"),
  ];
  return managerUnitFolder() ?? (fs.existsSync(path.join(usual, TEMPLATE)) ? usual : ours);
}

export function unitFile(): string {
  unitFolder ??= findUnitFolder();
  return path.join(unitFolder, TEMPLATE);
}

function generatedUnit(): GeneratedFile {
  return { file: unitFile(), record: path.join(stateHome(), "unstale", "unit.json"), say };
}

function wantsFolder(): string {
  return path.join(path.dirname(unitFile()), "default.target.wants");
}

/** Returns the roots of the workspaces that have a service. */
function enabledRoots(): string[] {
  return listFolder(wantsFolder())
    .flatMap(({ name }) => folderNamed(name) ?? [])
    .map((folder) => (isWithin(linksFolder(), folder) && attempt(() => fs.readlinkSync(folder))) || folder);
}

/** Returns the roots of the workspaces that still have a service, but were deleted or moved. */
export function abandonedRoots(): string[] {
  return enabledRoots().filter((root) => !attempt(() => statOf(root)));
}

/** Quotes one word of a unit file. */
function quoteUnit(text: string): string {
  const escaped = text.replace(/[\\"]/g, "\\$&").replaceAll("%", "%%");
  return `"${escaped.replaceAll("\n", "\\n").replaceAll("\r", "\\r")}"`;
}

/** Writes the unit for this Node and this unstale. Tells whether the manager must read it again. */
export function writeUnit(workspace: Workspace): boolean {
  if (lacksHome(unitFile())) throw usageError(`the unit has no place, since ${NO_HOME_CAUSE}`, "set HOME");
  if (/["'\\\p{Cc}]/u.test(process.execPath)) {
    throw usageError(
      `systemd cannot run ${process.execPath}`,
      "use a Node whose path has no quote or backslash",
    );
  }
  if (/\p{Cc}/u.test(CLI_FILE))
    throw usageError(`systemd cannot run ${CLI_FILE}`, "install unstale in a path with no control character");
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
  // A condition takes the rest of its line as the path, so quotes would become part of it.
  const unit = template.replace(
    /(^Condition\w+=)?@([A-Z_]+)@/gm,
    (_, condition: string | undefined, name: string) => {
      const text = words[name] ?? "";
      return condition ? condition + text.replaceAll("%", "%%") : quoteUnit(text);
    },
  );
  return writeGenerated(generatedUnit(), unit);
}

/** It works without a running manager. The unit file is removed with the last instance. */
export function removeUnit(workspace: Workspace): void {
  remove(path.join(wantsFolder(), serviceName(workspace)));
  if (instanceFolder(workspace) !== workspace.root) remove(instanceFolder(workspace));
  if (enabledRoots().length === 0) removeGenerated(generatedUnit());
}

export function serviceEnabled(workspace: Workspace): boolean {
  return fs.existsSync(path.join(wantsFolder(), serviceName(workspace)));
}

/** Whether `start` and `stop` go through systemd. Where no manager runs, as under cron, they cannot. */
export function serviceInstalled(workspace: Workspace): boolean {
  return serviceEnabled(workspace) && hasManager();
}

/** Returns 0 if the service is not running. */
export function servicePid(workspace: Workspace): number {
  return Number(systemctl("show", "--property=MainPID", "--value", serviceName(workspace)));
}

/** Makes the manager forget the service's failures and its start limit. This fails if the unit is not loaded. */
export function resetService(workspace: Workspace): void {
  trySystemctl("reset-failed", serviceName(workspace));
}

/** Returns once the daemon runs. The unit is brought up to date first, since Node may have moved. */
export function startService(workspace: Workspace): void {
  if (writeUnit(workspace)) systemctl("daemon-reload");
  resetService(workspace);
  systemctl("start", serviceName(workspace));
}

export function stopService(workspace: Workspace): void {
  systemctl("stop", serviceName(workspace));
}
