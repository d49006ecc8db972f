// Serves the steps that integrations/ask.sh asks for, so that a build starts no Node.
//
// The requester writes its pid to the FIFO as one line, which is atomic. Its words and its environment are
// read from /proc, so nothing is quoted or stored. The reply goes to the pipe that it holds as
// descriptor 8, in lines whose first character is a tag:
//
//   w  still working on it           o  a line for standard output       x  the exit status
//   e  a line for standard error     p  the same, with no newline        n  ask through Node instead
//
// Old copies of ask.sh live on in build directories, so these meanings never change. The script skips
// unknown tags. It turns to Node if nothing comes in the first second, or later within its timeout.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import type { Outcome, Request } from "../../src/protocol/request.js";
import { errorCode, exitCode } from "../../src/system/failure.js";
import { remove, statOf } from "../../src/system/files.js";
import { commandLineOf, environmentOf } from "../../src/system/processes.js";
import { failureLines, messageLine, sanitizeOutput } from "../../src/system/terminal-escape.js";
import { runtimeOf } from "../../src/workspace/daemon-address.js";
import type { Workspace } from "../../src/workspace/paths.js";
import { type Backend, doing } from "./routes.js";

type Handler = Pick<Backend, "handle" | "status">;

const { O_NONBLOCK, O_RDWR, O_WRONLY } = fs.constants;
const PULSE_MS = 100;
const PROGRESS_PULSES = { first: 20, every: 100 };
const FULL_PIPE_MS = 5;

/** The way back to one requester. The pipe is open only during a write: the requester's timer needs its end. */
class Reply {
  readonly #pipe: string;
  readonly #inode: bigint;
  readonly #gone = new AbortController();
  #unsent = Buffer.alloc(0);

  constructor(pipe: string, inode: bigint) {
    this.#pipe = pipe;
    this.#inode = inode;
  }

  get signal(): AbortSignal {
    return this.#gone.signal;
  }

  /** False once the requester has died, or has turned to Node under the same pid. */
  #awaited(): boolean {
    if (statOf(this.#pipe)?.ino !== this.#inode) this.#gone.abort();
    return !this.signal.aborted;
  }

  send(lines: readonly string[]): void {
    const idle = this.#unsent.length === 0;
    this.#unsent = Buffer.concat([this.#unsent, Buffer.from(lines.map((line) => `${line}\n`).join(""))]);
    if (idle) void this.#drain();
  }

  async #drain(): Promise<void> {
    while (this.#awaited()) {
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
      if (errorCode(error) !== "EAGAIN") this.#gone.abort();
    } finally {
      if (descriptor !== null) fs.closeSync(descriptor);
    }
  }
}

function closingLines({ failures, answer }: Outcome): string[] {
  const complaints = failures.flatMap(failureLines).map((line) => `e${line}`);
  const lines = answer.split("\n");
  const rest = lines.pop();
  const status = Math.max(0, ...failures.map(exitCode));
  return [...complaints, ...lines.map((line) => `o${line}`), ...(rest ? [`p${rest}`] : []), `x${status}`];
}

/** Null unless the process is an ask.sh that still waits: a line can lie in the FIFO for long. */
function questionOf(pid: number): { request: Request; reply: Reply } | null {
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
  let pulses = 0;
  // A quick step is answered before the first pulse. A pulse also finds out that the requester has gone.
  const pulse = setInterval(() => {
    const due = ++pulses % PROGRESS_PULSES.every === PROGRESS_PULSES.first;
    const work = due && !served ? doing(session.status()) : null;
    if (work !== null) latest = `the daemon is busy: ${work}`;
    reply.send([due && latest !== null ? `e${messageLine(latest)}` : "w"]);
    if (due) latest = null;
  }, PULSE_MS);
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
  clearInterval(pulse);
  reply.send(closingLines(outcome));
}

/** Null if there can be no FIFO. Holding it for writing too keeps it from ending with each requester. */
function createFifo(fifo: string): number | null {
  remove(fifo);
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` };
  const { status } = spawnSync("mkfifo", ["-m", "600", fifo], { env, stdio: "ignore" });
  return status === 0 ? fs.openSync(fifo, O_RDWR | O_NONBLOCK) : null;
}

/** The runtime folder must exist. Close this before the session, so that waiting builds go on in Node. */
export function serveFifo(workspace: Workspace, session: Handler, log: Logger): { close(): void } {
  const { fifo } = runtimeOf(workspace);
  const descriptor = createFifo(fifo);
  if (descriptor === null) {
    log.warn(`cannot create ${fifo}, so every step of a build starts Node`);
    return { close: () => {} };
  }
  // This link resolves to the FIFO exactly as long as we hold it, which sh can test in one call.
  const proof = `${fifo}.reader`;
  remove(proof);
  fs.symlinkSync(`/proc/${process.pid}/fd/${descriptor}`, proof);

  const waiting = new Set<Reply>();
  const input = new net.Socket({ fd: descriptor, readable: true, writable: false });
  createInterface({ input })
    .on("error", (error) => log.warn(`cannot read ${fifo}: ${error.message}`))
    .on("line", (line) => {
      const question = /^\d{1,10}$/.test(line) ? questionOf(Number(line)) : null;
      if (!question) return log.debug("passed over a line in the FIFO that names no waiting requester");
      waiting.add(question.reply);
      void answer(session, question.request, question.reply).then(() => waiting.delete(question.reply));
    });

  return {
    close() {
      remove(proof);
      remove(fifo);
      input.destroy();
      for (const reply of waiting) reply.send(["n"]);
    },
  };
}
