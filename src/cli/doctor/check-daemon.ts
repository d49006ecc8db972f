// Checks the daemon, its socket and its systemd service.

import { isProgram } from "../../system/environment.js";
import { readText, statOf } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import { quoteShell } from "../../system/text/quote.js";
import { checkRuntime, runtimeOf } from "../../workspace/daemon-address.js";
import type { Workspace } from "../../workspace/paths.js";
import { lockHolder } from "../../workspace/workspace-locks.js";
import { daemonStatus } from "../client/daemon-http.js";
import { findDaemon } from "../client/find-daemon.js";
import { describeSilence, isSuspended } from "../client/silence-timeout.js";
import { hasManager } from "../client/systemctl.js";
import { abandonedRoots, serviceEnabled, serviceName, unitFile } from "../client/systemd.js";
import { type Finding, note, ok, problem } from "./finding.js";
import { tryProgram } from "./try-program.js";

const RESTART = "unstale stop && unstale start";

export async function checkDaemon(workspace: Workspace): Promise<Finding[]> {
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

async function checkOwnService(workspace: Workspace): Promise<Finding[]> {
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

export async function checkService(workspace: Workspace): Promise<Finding[]> {
  const abandoned = abandonedRoots().map((root) =>
    note(
      "service",
      `${root} is gone, but still has a service`,
      `unstale service uninstall ${quoteShell(root)}`,
    ),
  );
  return [...(await checkOwnService(workspace)), ...abandoned];
}
