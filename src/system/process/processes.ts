// What /proc tells about other processes. Any of them may end while it is being read.

import fs from "node:fs";
import path from "node:path";
import { type Environment, filterEnvironment, parseEnvironment } from "../environment.js";
import { attempt } from "../failure.js";
import { entryAt, listFolder, realPath } from "../files.js";
import { decodeBytes } from "../text/non-utf8.js";

export interface ProcessInfo {
  pid: number;
  parent: number;
  /** The program's name, cut to 15 bytes by the kernel. */
  name: string;
  /** "T" is stopped by a signal. */
  state: string;
  /** Together with `pid`, this identifies a process even after its pid is reused. */
  startTicks: string;
}

function read(pid: number, file: string): Buffer | null {
  return attempt(() => fs.readFileSync(`/proc/${pid}/${file}`));
}

export function allPids(): number[] {
  return fs.readdirSync("/proc").map(Number).filter(Number.isInteger);
}

/** Null for a process that has ended, zombies included. */
export function processInfo(pid: number): ProcessInfo | null {
  const stat = read(pid, "stat")?.toString();
  if (!stat) return null;
  const close = stat.lastIndexOf(")");
  const fields = stat.slice(close + 2).split(" ");
  const [state = "", parent] = fields;
  if (state === "Z" || state === "X") return null;
  const name = stat.slice(stat.indexOf("(") + 1, close);
  return { pid, parent: Number(parent), name, state, startTicks: fields[19] ?? "" };
}

/** The process itself, then its parent, and so on. */
export function ancestry(pid: number): ProcessInfo[] {
  const ancestors: ProcessInfo[] = [];
  for (let info = processInfo(pid); info; info = processInfo(info.parent)) ancestors.push(info);
  return ancestors;
}

export function commandLineOf(pid: number): string[] | null {
  const bytes = read(pid, "cmdline");
  return bytes && decodeBytes(bytes).split("\0").slice(0, -1);
}

/** The observer hides its variables from an observed program, but /proc still shows those that the program did not have. */
function withoutObserver(env: Environment): Environment {
  const isOurs = (name: string): boolean =>
    name === "UNSTALE_OBSERVER" || /^[^:]*\/observer\.so$|^verify_asan_link_order=0$/.test(env[name] ?? "");
  return env.UNSTALE_OBSERVER === undefined ? env : filterEnvironment(env, (name) => !isOurs(name));
}

/** The environment that the process was started with. */
export function environmentOf(pid: number): Environment | null {
  const text = read(pid, "environ")?.toString();
  return text === undefined ? null : withoutObserver(parseEnvironment(text));
}

export function workingFolderOf(pid: number): string | null {
  return attempt(() => fs.readlinkSync(`/proc/${pid}/cwd`));
}

/** The links in /proc to the files that the process has open. There are none for another user's process. */
export function descriptorLinks(pid: number): string[] {
  return (attempt(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? []).map((name) => `/proc/${pid}/fd/${name}`);
}

export function allProcesses(): ProcessInfo[] {
  return allPids().flatMap((pid) => processInfo(pid) ?? []);
}

/** The kernel counts start times in hundredths of a second since boot. */
export function ageSeconds({ startTicks }: ProcessInfo): number {
  return Number.parseFloat(fs.readFileSync("/proc/uptime", "utf8")) - Number(startTicks) / 100;
}

/** The start time tells a process from a later one with the same pid. */
export type ProcessIdentity = Pick<ProcessInfo, "pid" | "startTicks">;

export function isAlive({ pid, startTicks }: ProcessIdentity): boolean {
  return processInfo(pid)?.startTicks === startTicks;
}

export function isBuildTool(name: string): boolean {
  return /^(g?make|ninja(-build)?|samu)$/.test(name);
}

function writes(pid: number, file: string): boolean {
  // The mode of the link itself tells how the file was opened. The descriptor may be closed meanwhile.
  const isForWriting = (link: string): boolean => (fs.lstatSync(link).mode & fs.constants.S_IWUSR) !== 0;
  return descriptorLinks(pid).some((link) =>
    attempt(() => fs.readlinkSync(link) === file && isForWriting(link)),
  );
}

/** A process that has the file open for writing. */
export function writerOf(file: string): ProcessInfo | null {
  const real = realPath(file);
  const pid = allPids().find((candidate) => writes(candidate, real));
  return pid === undefined ? null : processInfo(pid);
}

/**
 * The variable by which the observer lets a job ask on this process's terminal. There is none if the process runs in
 * the background, since the job would then take what the user types for the shell.
 */
export function terminalVariable(pid: number): Environment {
  const stat = read(pid, "stat")?.toString() ?? "";
  const [, , group, , device, foregroundGroup] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (group !== foregroundGroup) return {};
  const terminal = ["/dev/pts", "/dev"]
    .flatMap((folder) => listFolder(folder).map(({ name }) => path.join(folder, name)))
    .find((file) => entryAt(file)?.isCharacterDevice() && entryAt(file)?.rdev === Number(device));
  return terminal === undefined ? {} : { UNSTALE_TERMINAL: terminal };
}
