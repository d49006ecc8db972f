// The builds and configures that are running in a build directory.

import path from "node:path";
import { isWithin, realPath } from "../../system/files.js";
import {
  ageSeconds,
  allProcesses,
  ancestry,
  commandLineOf,
  environmentOf,
  isBuildTool,
  type ProcessInfo,
  workingFolderOf,
} from "../../system/process/processes.js";
import { parseInvocation } from "./invocation.js";

const CONFIGURER = /^cmake\d?$/;
const GATE_PROCESS = /^(sh|dash|bash|node|unstale|MainThread)$/;
const LONG_LIVED_SECONDS = 1;

function worksIn({ pid, name }: ProcessInfo, folder: string): boolean {
  if (!isBuildTool(name) && !CONFIGURER.test(name)) return false;
  const cwd = workingFolderOf(pid);
  if (cwd === null) return false;
  if (isBuildTool(name)) return isWithin(folder, cwd);
  const invocation = parseInvocation(commandLineOf(pid)?.slice(1) ?? [], cwd, environmentOf(pid) ?? {});
  // CMake enters the folder of a check while it builds that. Its relative arguments do not start from there.
  return (
    invocation !== null &&
    (isWithin(folder, invocation.folder) || isWithin(path.join(folder, "CMakeFiles"), cwd))
  );
}

function isAtGate({ pid, name }: ProcessInfo, folder: string): boolean {
  const [word, place] = GATE_PROCESS.test(name) ? (commandLineOf(pid)?.slice(-2) ?? []) : [];
  return (word === "gate" || word === "configuring") && place !== undefined && realPath(place) === folder;
}

/** The commands that a make or ninja is running, through any depth of makes below it. */
function commandsOf(tool: ProcessInfo, processes: readonly ProcessInfo[]): ProcessInfo[] {
  return processes
    .filter(({ parent }) => parent === tool.pid)
    .flatMap((child) => {
      const below = commandsOf(child, processes);
      const leadsToTool =
        isBuildTool(child.name) ||
        processes.some(({ parent, name }) => parent === child.pid && isBuildTool(name));
      return leadsToTool && below.length > 0 ? below : [child];
    });
}

/**
 * Whether a build only runs long-lived targets, such as a server or a debugger. Every compile and link command
 * names a file below CMakeFiles, and a configure under one could leave an object that is stale but looks new.
 */
function onlyRunsTargets(tool: ProcessInfo, processes: readonly ProcessInfo[]): boolean {
  const commands = isBuildTool(tool.name) ? commandsOf(tool, processes) : [];
  const isLongLived = (command: ProcessInfo): boolean =>
    ageSeconds(command) >= LONG_LIVED_SECONDS &&
    !isBuildTool(command.name) &&
    !(commandLineOf(command.pid) ?? []).some((word) => /CMakeFiles\/(?!unstale\.sh)/.test(word));
  return commands.length > 0 && commands.every(isLongLived);
}

/**
 * Describes the first build or configure that runs there, or gives null. `requester` is null for the daemon,
 * which waits for all of them. Anybody else waits neither for a long-lived target, nor for
 * a process that is itself waiting for us: their own parents, and any build that stands at the gate.
 */
export function runningBuild(folder: string, requester: number | null): string | null {
  const processes = allProcesses();
  let running = processes.filter((info) => worksIn(info, folder));
  if (running.length > 0 && requester !== null) {
    const atGate = processes.filter((info) => isAtGate(info, folder)).map(({ pid }) => pid);
    const waiting = new Set([requester, ...atGate].flatMap(ancestry).map(({ pid }) => pid));
    running = running.filter((info) => !waiting.has(info.pid) && !onlyRunsTargets(info, processes));
  }
  const [first] = running;
  return first ? `${first.name} (pid ${first.pid}) is running there` : null;
}
