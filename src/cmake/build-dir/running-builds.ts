// Who else is at work in a build directory.

import path from "node:path";
import { isWithin, realPath } from "../../system/files.js";
import { isBuildTool } from "../../system/open-writers.js";
import {
  allPids,
  ancestry,
  commandLineOf,
  type ProcessInfo,
  processInfo,
  workingFolderOf,
} from "../../system/processes.js";
import { parseArguments } from "../formats/command-line.js";

const CONFIGURER = /^cmake\d?$/;
const GATE_PROCESS = /^(sh|dash|bash|node|unstale|MainThread)$/;

function configures(args: readonly string[], cwd: string, folder: string, sourceDir: string): boolean {
  if (args[0] === "-E" || args.includes("-P")) return false;
  const { buildDir, preset, rest } = parseArguments(args, cwd);
  if (buildDir !== null) return isWithin(folder, realPath(buildDir));
  if (preset !== null) return cwd === realPath(sourceDir);
  return isWithin(folder, cwd) || rest.some((word) => realPath(path.resolve(cwd, word)) === folder);
}

function worksIn({ pid, name }: ProcessInfo, folder: string, sourceDir: string): boolean {
  if (!isBuildTool(name) && !CONFIGURER.test(name)) return false;
  const cwd = workingFolderOf(pid);
  if (cwd === null) return false;
  if (isBuildTool(name)) return isWithin(folder, cwd);
  return configures(commandLineOf(pid)?.slice(1) ?? [], cwd, folder, sourceDir);
}

function isAtGate({ pid, name }: ProcessInfo, folder: string): boolean {
  const [word, place] = GATE_PROCESS.test(name) ? (commandLineOf(pid)?.slice(-2) ?? []) : [];
  return (word === "gate" || word === "configuring") && place !== undefined && realPath(place) === folder;
}

/**
 * Words the first build or configure that runs there, or gives null. Those above `requester` are waiting for
 * us, and so are all that stand at the gate, if anybody asks: waiting for them would never end.
 */
export function runningBuild(folder: string, sourceDir: string, requester: number | null): string | null {
  const processes = allPids().flatMap((pid) => processInfo(pid) ?? []);
  const workers = processes.filter((info) => worksIn(info, folder, sourceDir));
  if (workers.length === 0) return null;
  const requesters =
    requester === null
      ? []
      : [requester, ...processes.filter((info) => isAtGate(info, folder)).map(({ pid }) => pid)];
  const waiting = new Set(requesters.flatMap(ancestry).map(({ pid }) => pid));
  const worker = workers.find(({ pid }) => !waiting.has(pid));
  return worker ? `${worker.name} (pid ${worker.pid}) is running there` : null;
}
