// Lets `unstale make` start no Node. The builds are served by a child process, since planning one must not hold up the
// daemon, and a build must survive the daemon's end.

import { type ChildProcess, fork } from "node:child_process";
import net from "node:net";
import type { Logger } from "pino";
import { remove } from "../../src/system/files.js";
import { CLI_FILE, NODE_FLAGS } from "../../src/system/install-paths.js";
import { runtimeOf } from "../../src/workspace/daemon-address.js";
import { LIMITS } from "../../src/workspace/limits.js";
import type { Workspace } from "../../src/workspace/paths.js";

/** The runtime folder must exist. integrations/shims/make finds the socket beside the daemon's own. */
export function serveMake(workspace: Workspace, log: Logger): { close(): void } {
  const file = `${runtimeOf(workspace).folder}/make`;
  let child: ChildProcess | null = null;
  const letGo = (): void => {
    if (child?.connected) child.disconnect();
  };
  const idle = setTimeout(letGo, LIMITS.expandedMinutes * 60_000).unref();
  const server = net.createServer({ pauseOnConnect: true }, (socket) => {
    idle.refresh();
    if (!child?.connected) {
      child = fork(CLI_FILE, ["serve-make", workspace.root], {
        cwd: "/",
        detached: true,
        execArgv: NODE_FLAGS,
        stdio: ["ignore", "ignore", "ignore", "ipc"],
      });
      child.on("error", (error) => log.warn(`cannot serve make: ${error.message}`)).unref();
    }
    // A launcher that gets no answer starts a server of its own.
    child.send("build", socket, (error) => error && socket.destroy());
  });
  remove(file);
  server.on("error", (error) => log.warn(`cannot listen on ${file}: ${error.message}`)).listen(file);
  return {
    close() {
      clearTimeout(idle);
      server.close();
      letGo();
    },
  };
}
