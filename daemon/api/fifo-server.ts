// Serves the steps that integrations/ask.sh asks for, so that a build starts no Node.
//
// The requester writes its pid to the FIFO as one line, which is atomic. Its words and its environment are
// read from /proc, so nothing is quoted or stored. The reply goes to the pipe that it holds as
// descriptor 8, in lines whose first character is a tag:
//
//   w  still working on it           o  a line for standard output       x  the exit status
//   e  a line for standard error     p  the same, with no newline        n  ask through Node instead
//
// The script falls back to Node if nothing arrives in the first second, or later within its timeout.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import type { Outcome, Request } from "../../src/protocol/request.js";
import { errorCode, exitCode, throwIfBug } from "../../src/system/failure.js";
import { remove, statOf } from "../../src/system/files.js";
import { commandLineOf, environmentOf } from "../../src/system/process/processes.js";
import { failureLines, messageLine, sanitizeOutput } from "../../src/system/text/terminal-escape.js";
import { runtimeOf } from "../../src/workspace/daemon-address.js";
import type { Workspace } from "../../src/workspace/paths.js";
import { type Backend, currentWork } from "./routes.js";

type Handler = Pick<Backend, "handle" | "status">;

const { O_NONBLOCK, O_RDWR, O_WRONLY } = fs.constants;
/**
 * It ends the FIFO's name. Raise it here and in ask.sh with any change to the protocol: a copy of the script from
 * another release then finds no FIFO, and starts Node.
 */
const PROTOCOL = 2;
const HEARTBEAT_MS = 100;
const PROGRESS_BEATS = { first: 20, every: 100 };
const FULL_PIPE_MS = 5;

/**
 * Sends the reply to one requester. The pipe is open only during a write, because the requester's timeout
 * relies on seeing the end of the pipe.
 */
class Reply {
  readonly #pipe: string;
  readonly #inode: number;
  readonly #requesterGone = new AbortController();
  #unsent = Buffer.alloc(0);

  constructor(pipe: string, inode: number) {
    this.#pipe = pipe;
    this.#inode = inode;
  }

  get signal(): AbortSignal {
    return this.#requesterGone.signal;
  }

  /** Returns false once the requester has died, or has fallen back to Node under the same pid. */
  #isAwaited(): boolean {
    if (statOf(this.#pipe)?.ino !== this.#inode) this.#requesterGone.abort();
    return !this.signal.aborted;
  }

  send(lines: readonly string[]): void {
    const idle = this.#unsent.length === 0;
    this.#unsent = Buffer.concat([this.#unsent, Buffer.from(lines.map((line) => `${line}\n`).join(""))]);
    if (idle) void this.#drain();
  }

  async #drain(): Promise<void> {
    while (this.#isAwaited()) {
      this.#write();
      if (this.#unsent.length === 0) return;
      await delay(FULL_PIPE_MS, null, { ref: false });
    }
  }

  #write(): void {
    let descriptor: number | null = null;
    try {
      descriptor = fs.openSync(this.#pipe, O_WRONLY | O_NONBLOCK);
      this.#unsent = this.#unsent.subarray(fs.writeSync(descriptor, this.#unsent));
    } catch (error) {
      throwIfBug(error);
      if (errorCode(error) !== "EAGAIN") this.#requesterGone.abort();
    } finally {
      if (descriptor !== null) fs.closeSync(descriptor);
    }
  }
}

function closingLines({ failures, answer }: Outcome): string[] {
  const errorLines = failures.flatMap(failureLines).map((line) => `e${line}`);
  const lines = answer.split("\n");
  const rest = lines.pop();
  const status = Math.max(0, ...failures.map(exitCode));
  return [...errorLines, ...lines.map((line) => `o${line}`), ...(rest ? [`p${rest}`] : []), `x${status}`];
}

/**
 * Returns null unless the process is an ask.sh that still waits, since a line can stay in the FIFO for a long
 * time.
 */
function requestFrom(pid: number): { request: Request; reply: Reply } | null {
  const pipe = `/proc/${pid}/fd/8`;
  const stat = statOf(pipe);
  const [, script, , ...words] = commandLineOf(pid) ?? [];
  const env = environmentOf(pid);
  if (!stat?.isFIFO() || !script?.endsWith("ask.sh") || words.length === 0 || !env) return null;
  return { request: { kind: "step", env, pid, words }, reply: new Reply(pipe, stat.ino) };
}

async function answer(session: Handler, request: Request, reply: Reply): Promise<void> {
  let latest: string | null = null;
  let served = false;
  let beats = 0;
  // A quick step is answered before the first heartbeat. Writing a heartbeat also detects a requester that
  // has gone.
  const heartbeat = setInterval(() => {
    const due = ++beats % PROGRESS_BEATS.every === PROGRESS_BEATS.first;
    const work = due && !served ? currentWork(session.status()) : null;
    if (work !== null) latest = `the daemon is busy: ${work}`;
    reply.send([due && latest !== null ? `e${messageLine(latest)}` : "w"]);
    if (due) latest = null;
  }, HEARTBEAT_MS);
  const outcome = await session.handle(request, {
    say(message) {
      served = true;
      reply.send([`e${messageLine(message)}`]);
    },
    progress(message) {
      [served, latest] = [true, message];
    },
    output(text, stream) {
      [served, latest] = [true, null];
      const tag = stream === "stdout" ? "o" : "e";
      reply.send(
        sanitizeOutput(text)
          .replace(/\n$/, "")
          .split("\n")
          .map((line) => tag + line),
      );
    },
    signal: reply.signal,
  });
  clearInterval(heartbeat);
  reply.send(closingLines(outcome));
}

/**
 * Returns null if the FIFO cannot be created. It is opened for writing too, so that it does not end when a
 * requester closes it.
 */
function createFifo(fifo: string): number | null {
  remove(fifo);
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` };
  const { status } = spawnSync("mkfifo", ["-m", "600", fifo], { env, stdio: "ignore" });
  return status === 0 ? fs.openSync(fifo, O_RDWR | O_NONBLOCK) : null;
}

/** The runtime folder must exist. Close this before the session, so that waiting builds fall back to Node. */
export function serveFifo(workspace: Workspace, session: Handler, log: Logger): { close(): void } {
  const fifo = `${runtimeOf(workspace).fifoStem}-${PROTOCOL}`;
  const descriptor = createFifo(fifo);
  if (descriptor === null) {
    log.warn(`cannot create ${fifo}, so every step of a build starts Node`);
    return { close: () => {} };
  }
  // This link resolves to the FIFO exactly as long as we hold it, which sh can test in one call.
  const readerLink = `${fifo}.reader`;
  remove(readerLink);
  fs.symlinkSync(`/proc/${process.pid}/fd/${descriptor}`, readerLink);

  const waiting = new Set<Reply>();
  const input = new net.Socket({ fd: descriptor, readable: true, writable: false });
  createInterface({ input })
    .on("error", (error) => log.warn(`cannot read ${fifo}: ${error.message}`))
    .on("line", (line) => {
      const pending = /^\d{1,10}$/.test(line) ? requestFrom(Number(line)) : null;
      if (!pending) return log.debug("skipped a line in the FIFO that names no waiting requester");
      waiting.add(pending.reply);
      void answer(session, pending.request, pending.reply).then(() => waiting.delete(pending.reply));
    });

  return {
    close() {
      remove(readerLink);
      remove(fifo);
      input.destroy();
      for (const reply of waiting) reply.send(["n"]);
    },
  };
}
