// Telling systemd that the daemon is ready.

import { execa } from "execa";
import { jobError } from "../src/system/failure.js";

// Taken away as this module loads, before any job starts: with NotifyAccess=all, a child that knew the
// socket could speak for the service.
const socket = process.env.NOTIFY_SOCKET;
delete process.env.NOTIFY_SOCKET;

const NOTIFY_TIMEOUT_MS = 30_000;

/** Does nothing outside systemd. Node has no datagram sockets of the Unix family, so systemd-notify sends. */
export async function notifyReady(): Promise<void> {
  if (!socket) return;
  const result = await execa("systemd-notify", ["--ready"], {
    env: { NOTIFY_SOCKET: socket, PATH: `${process.env.PATH ?? "/usr/local/bin"}:/usr/bin:/bin` },
    stdin: "ignore",
    timeout: NOTIFY_TIMEOUT_MS,
    reject: false,
  });
  if (result.failed)
    throw jobError(`cannot tell systemd that the daemon is ready: ${result.stderr || result.shortMessage}`);
}
