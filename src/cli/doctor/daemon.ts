// Diagnoses the daemon: its socket, its systemd service, and the inotify watches that are left for it.

import fs from "node:fs";
import { isProgram } from "../../system/environment.js";
import { attempt, errorCode } from "../../system/failure.js";
import { linkText, readText, statOf } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import { allPids, descriptorLinks } from "../../system/process/processes.js";
import { quoteShell } from "../../system/text/quote.js";
import { checkRuntime, runtimeOf } from "../../workspace/daemon-address.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { daemonStatus } from "../client/daemon-http.js";
import { findDaemon } from "../client/find-daemon.js";
import { describeSilence, isSuspended } from "../client/silence-timeout.js";
import { abandonedRoots, hasManager, serviceEnabled, serviceName, unitFile } from "../client/systemd.js";
import { type Finding, note, ok, problem, tryProgram } from "./diagnosis.js";

const RESTART = "unstale stop && unstale start";

export async function diagnoseDaemon(workspace: Workspace): Promise<Finding[]> {
  const pid = lockHolder(workspace, "daemon");
  if (pid === null) {
    checkRuntime(runtimeOf(workspace));
    return [note("daemon", "not running; builds stay right, but do the work themselves", "unstale start")];
  }
  const daemon = findDaemon(workspace);
  const status = daemon && (await daemonStatus(daemon));
  if (!status) {
    return [
      problem("daemon", describeSilence("the daemon", pid), isSuspended(pid) ? `kill -CONT ${pid}` : RESTART),
    ];
  }
  const warnings = status.problems.filter(({ severity }) => severity === "warning");
  const outdated = `pid ${pid} is version ${status.version}, and this is ${VERSION}`;
  return [
    status.version === VERSION ? ok("daemon", `running, pid ${pid}`) : problem("daemon", outdated, RESTART),
    ...warnings.map(({ message }) => note("daemon", message)),
    ok("socket", `answers at ${status.socket}`),
  ];
}

/** Returns the paths of Node and of our entry file from the unit's ExecStart. */
function programsOf(unit: string): string[] {
  const line = /^ExecStart=(.*)$/m.exec(unit)?.[1] ?? "";
  return [...line.matchAll(/"((?:\\.|[^"\\])*)"/g)].map(([, text = ""]) =>
    text.replace(/\\(.)|%(%)|\$(\$)/g, "$1$2$3"),
  );
}

async function diagnoseOwnService(workspace: Workspace): Promise<Finding[]> {
  const install = "unstale service install";
  if (!serviceEnabled(workspace)) {
    return [
      hasManager()
        ? note("service", "not installed, so no daemon starts at login", install)
        : ok("service", "not installed, and no systemd user manager runs"),
    ];
  }
  const [node = "", cli = ""] = programsOf(readText(unitFile()) ?? "");
  if (!isProgram(node) || !statOf(cli))
    return [problem("service", `${unitFile()} names a program that is gone`, install)];
  if (!hasManager()) {
    return [
      problem(
        "service",
        "enabled, but no systemd user manager runs for this login",
        "loginctl enable-linger",
      ),
    ];
  }
  const name = serviceName(workspace);
  const { works, output } = await tryProgram(["systemctl", "--user", "is-active", name]);
  const state = output.trim();
  if (works) return [ok("service", `${name} is active`)];
  if (state === "inactive") return [note("service", `${name} is enabled, but stopped`, "unstale start")];
  const text = `${state || "no answer from systemctl"}; fix what \`journalctl --user -u ${quoteShell(name)}\` shows, and then`;
  return [problem("service", text, "unstale start")];
}

export async function diagnoseService(workspace: Workspace): Promise<Finding[]> {
  const abandoned = abandonedRoots().map((root) =>
    note(
      "service",
      `${root} is gone, but still has a service`,
      `unstale service uninstall ${quoteShell(root)}`,
    ),
  );
  return [...(await diagnoseOwnService(workspace)), ...abandoned];
}

type Resource = "watches" | "instances";

const NEARLY_ALL = 0.9;
/** The error that the kernel returns at each limit. */
const RESOURCE_BY_ERROR: Readonly<Record<string, Resource>> = { ENOSPC: "watches", EMFILE: "instances" };

function limitOf(resource: Resource): number {
  return Number(readText(`/proc/sys/fs/inotify/max_user_${resource}`));
}

function raiseCommand(resource: Resource): string {
  return `sudo sysctl fs.inotify.max_user_${resource}=${Math.max(limitOf(resource) * 4, 1024)}`;
}

/** Returns the number of watches of each inotify instance that the process has open. */
function instancesOf(pid: number): number[] {
  return descriptorLinks(pid)
    .filter((link) => linkText(link) === "anon_inode:inotify")
    .map((link) => attempt(() => readText(link.replace("/fd/", "/fdinfo/"))))
    .map((info) => info?.match(/^inotify wd:/gm)?.length ?? 0);
}

export function diagnoseInotify({ root }: Workspace): Finding[] {
  const own = allPids().filter((pid) => statOf(`/proc/${pid}`)?.uid === process.getuid?.());
  const instances = own.flatMap(instancesOf);
  const used = { watches: instances.reduce((sum, count) => sum + count, 0), instances: instances.length };
  try {
    fs.watch(root).close();
  } catch (error) {
    const exhausted = RESOURCE_BY_ERROR[errorCode(error) ?? ""];
    if (!exhausted) throw error;
    return [
      problem(
        "inotify",
        `no ${exhausted} are left, so the daemon scans, which is slower`,
        raiseCommand(exhausted),
      ),
    ];
  }
  const resources = Object.values(RESOURCE_BY_ERROR);
  const counts = resources.map(
    (each) => `${used[each]}${limitOf(each) > 0 ? ` of ${limitOf(each)}` : ""} ${each}`,
  );
  const text = `${counts.join(" and ")} in use`;
  const nearlyExhausted = resources.find(
    (each) => limitOf(each) > 0 && used[each] > NEARLY_ALL * limitOf(each),
  );
  return [nearlyExhausted ? note("inotify", text, raiseCommand(nearlyExhausted)) : ok("inotify", text)];
}
