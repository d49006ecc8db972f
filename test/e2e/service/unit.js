// Reads a unit as systemd does, and runs its command without a manager, which needs no privileges.

import path from "node:path";

export function unitFolder(ws) {
  return path.join(ws.env.HOME, ".config/systemd/user");
}

export async function unitName(ws, folder = ws.root) {
  return (await ws.run(["systemd-escape", "--template=unstale@.service", "--path", folder])).stdout.trim();
}

/** The instance's command and environment, from the dump in which systemd shows what it has parsed. */
export async function parsedUnit(ws, name) {
  const verify = ["systemd-analyze", "--user", "verify", name];
  const { text } = await ws.run(verify, { env: { SYSTEMD_LOG_LEVEL: "debug" } });
  // The dump quotes the command for a shell.
  const { stdout } = await ws.run(["sh", "-c", `printf '%s\\0' ${/Command Line: (.*)/.exec(text)[1]}`]);
  const settings = [...text.matchAll(/^\s*Environment: (\w+)=(.*)$/gm)];
  return {
    argv: stdout.split("\0").slice(0, -1),
    env: Object.fromEntries(settings.map(([, variable, value]) => [variable, value])),
  };
}

// Node has no datagram sockets of the Unix family.
const LISTENER = `use Socket; $| = 1;
socket(S, AF_UNIX, SOCK_DGRAM, 0) && bind(S, sockaddr_un($ARGV[0])) or die $!;
print "listening\\n";
print "$message\\n" while defined recv(S, $message, 4096, 0);`;

/** Runs the unit's own ExecStart with what a user manager gives it, and waits for READY=1. */
export async function runUnit(ws, name, launcher = []) {
  const socket = path.join(ws.top, "notify");
  const listener = ws.spawn(["perl", "-e", LISTENER, socket]);
  await ws.until(() => listener.seen.stdout.includes("listening"), "the notify socket");
  const { argv, env } = await parsedUnit(ws, name);
  const { HOME, XDG_RUNTIME_DIR } = ws.env;
  const bare = { HOME, XDG_RUNTIME_DIR, PATH: "/usr/bin:/bin", NOTIFY_SOCKET: socket, ...env };
  const words = Object.entries(bare).map(([variable, value]) => `${variable}=${value}`);
  const service = ws.spawn([...launcher, "env", "-i", ...words, ...argv], { cwd: HOME });
  await ws.until(
    () => listener.seen.stdout.includes("READY=1") || service.child.exitCode !== null,
    "readiness",
  );
  if (service.child.exitCode !== null) throw new Error(`the service ended: ${service.seen.text}`);
  return service;
}
