// Child processes that cannot outlive us, hang for ever, or leave their children behind.

import type { Readable, Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { setTimeout as delay } from "node:timers/promises";
import type { Environment } from "../environment.js";
import { attempt, jobError } from "../failure.js";
import { hasRawBytes, spellRawBytes } from "../text/non-utf8.js";
import type { Lock } from "./flock.js";

export interface Command {
  argv: readonly string[];
  cwd: string;
  /** The child's whole environment. */
  env: Environment;
}

export type Stream = "stdout" | "stderr";

export interface Supervision {
  /** Infinity sets no limit. */
  timeoutMs: number;
  signal: AbortSignal;
  /** Stays held until the child's process group is gone, even if we are killed. */
  lock: Lock | null;
  onOutput(text: string, stream: Stream): void;
}

export type Exit =
  | { kind: "exited"; code: number }
  | { kind: "killed"; signal: string }
  | { kind: "timed out"; seconds: number }
  | { kind: "cancelled" };

// The watchdog reads descriptor 3, whose other end we hold. If that closes with nothing written, we have died,
// and the watchdog kills the process group. Only the watchdog keeps the lock (descriptor 4). So a successor starts
// after the last orphan is dead, and a server that the job leaves running does not hold the lock. The
// watchdog is no child of the job, since CMake waits for all its children when it gets SIGTERM.
const WATCHDOG = `( (trap '' TERM INT; read -r word <&3 || kill -KILL 0) >/dev/null 2>&1 & )
exec "$@" 3<&- 4<&-`;
const GRACE_MS = 2000;
const DRAIN_MS = 250;

/** The "x" keeps the command substitution from dropping a word's final newlines. */
const UNESCAPE = `for unstale_word do
  unstale_word=$(printf '%bx' "$unstale_word"); set -- "$@" "\${unstale_word%x}"; shift
done
exec "$@"`;

/** Node can pass only UTF-8 to a child, so other bytes go as octal escapes that a shell turns back. */
export function withExactBytes(argv: readonly string[]): readonly string[] {
  if (!argv.some(hasRawBytes)) return argv;
  const escaped = argv.map((word) =>
    spellRawBytes(word.replaceAll("\\", "\\\\"), (byte) => `\\0${byte.toString(8)}`),
  );
  return ["/bin/sh", "-c", UNESCAPE, "unstale", ...escaped];
}

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  // This fails if the group has ended by itself.
  attempt(() => process.kill(-pid, signal));
}

/**
 * A background process may keep the pipes open for ever, so reading stops once they have been quiet for a
 * while.
 */
async function drain(streams: readonly Readable[]): Promise<void> {
  const ended = Promise.allSettled(streams.map((stream) => finished(stream))).then(() => true);
  let gotData = true;
  for (const stream of streams) stream.on("data", () => (gotData = true));
  for (let round = 0; gotData && round < 8; round++) {
    gotData = false;
    if (await Promise.race([ended, delay(DRAIN_MS, false, { ref: false })])) return;
  }
  for (const stream of streams) stream.destroy();
}

export async function runChild(command: Command, supervision: Supervision): Promise<Exit> {
  // It is the largest of our libraries, and a command that only asks the daemon never needs it.
  const { execa } = await import("execa");
  if (supervision.signal.aborted) return { kind: "cancelled" };
  // The types of execa know only small descriptors, but it passes on any.
  const lock = (supervision.lock?.descriptor ?? "ignore") as 9 | "ignore";
  const child = execa("/bin/sh", ["-c", WATCHDOG, "unstale", ...withExactBytes(command.argv)], {
    cwd: command.cwd,
    env: command.env,
    extendEnv: false,
    detached: true,
    buffer: false,
    reject: false,
    stdio: ["ignore", "pipe", "pipe", "pipe", lock],
  });
  const { pid } = child;
  if (pid === undefined) throw jobError(`cannot run ${command.argv[0]}: ${(await child).originalMessage}`);
  const [, stdout, stderr, watchdogPipe] = child.stdio as unknown as [null, Readable, Readable, Writable];
  stdout.setEncoding("utf8").on("data", (text: string) => supervision.onOutput(text, "stdout"));
  stderr.setEncoding("utf8").on("data", (text: string) => supervision.onOutput(text, "stderr"));
  watchdogPipe.on("error", () => {});

  let interrupted: Exit | null = null;
  let killer: NodeJS.Timeout | undefined;
  const interrupt = (exit: Exit): void => {
    interrupted ??= exit;
    signalGroup(pid, "SIGTERM");
    killer ??= setTimeout(() => signalGroup(pid, "SIGKILL"), GRACE_MS);
  };
  const cancel = (): void => interrupt({ kind: "cancelled" });
  const seconds = supervision.timeoutMs / 1000;
  const limit = Number.isFinite(seconds)
    ? setTimeout(() => interrupt({ kind: "timed out", seconds }), supervision.timeoutMs)
    : undefined;
  supervision.signal.addEventListener("abort", cancel);

  const exit = await new Promise<Exit>((resolve) => {
    child.once("exit", (code, signal) => {
      resolve(code === null ? { kind: "killed", signal: `${signal}` } : { kind: "exited", code });
    });
  });
  clearTimeout(limit);
  clearTimeout(killer);
  supervision.signal.removeEventListener("abort", cancel);
  if (interrupted || exit.kind === "killed") signalGroup(pid, "SIGKILL");
  watchdogPipe.end("done\n");
  await drain([stdout, stderr]);
  await child;
  return interrupted ?? exit;
}

export function succeeded(exit: Exit): boolean {
  return exit.kind === "exited" && exit.code === 0;
}

/** Completes a sentence that begins with the program's name. */
export function describeExit(exit: Exit): string {
  switch (exit.kind) {
    case "exited":
      return `exited with status ${exit.code}`;
    case "killed":
      return `was killed by ${exit.signal}`;
    case "timed out":
      return `was stopped after ${exit.seconds} s (raise job_timeout_s in unstale.toml if it needs longer)`;
    case "cancelled":
      return "was interrupted";
  }
}
