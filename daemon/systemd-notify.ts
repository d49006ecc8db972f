// Tells systemd that the daemon is ready.

import { execa } from "execa";
import { jobError } from "../src/system/failure.js";

// The variable is removed when this module loads, before any job starts. With NotifyAccess=all, a child that
// knew the socket could send notifications for the service.
let socket = process.env.NOTIFY_SOCKET;
delete process.env.NOTIFY_SOCKET;

const NOTIFY_TIMEOUT_MS = 30_000;

/** It does nothing outside systemd, or after the first time. Node has no Unix datagram sockets, so it runs systemd-notify. */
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
  socket = undefined;
}
