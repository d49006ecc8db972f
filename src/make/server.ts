// Talks with observer/make-launcher/main.c, which is make's parent and asks on behalf of hook.mk.
//
// A question is one line: a word, a process id or a status, and a hexadecimal number. All else is read from /proc.
//
//   begin PID KEY     a build is about to start        plan PID 0         a make wants its plan
//   end STATUS 0      make has ended                   reach PID LABEL    make has come to a recipe or a probe
//
// The reply is a series of fields that end with NUL, and whose first character is a tag:
//
//   e  text for standard error     a  a further argument for make     .  go ahead           n  ask another server
//   o  text for standard output    v  a variable, as NAME=value       p  run plain make     x  exit with this status
//   t  a file to touch

import net from "node:net";
import path from "node:path";
import { createInterface } from "node:readline";
import type { Environment } from "../system/environment.js";
import { realPath } from "../system/files.js";
import { encodeBytes } from "../system/text/non-utf8.js";
import { messageLine } from "../system/text/terminal-escape.js";
import type { Answer } from "./build.js";
import { allArguments, folderOf, type Invocation, processAt } from "./command-line.js";

class Connection {
  readonly #socket: net.Socket;
  readonly #lines: AsyncIterator<string>;

  constructor(socket: net.Socket) {
    this.#socket = socket;
    const lines = createInterface({ input: socket });
    // The other side may be killed at any time.
    lines.on("error", () => lines.close());
    socket.on("error", () => {});
    this.#lines = lines[Symbol.asyncIterator]();
  }

  /** Null if the other side is gone. */
  async next(): Promise<string[] | null> {
    const { value } = await this.#lines.next().catch(() => ({ value: undefined }));
    return typeof value === "string" ? value.split(" ") : null;
  }

  send(...fields: string[]): void {
    if (this.#socket.writable) this.#socket.write(encodeBytes(fields.map((field) => `${field}\0`).join("")));
  }

  close(...fields: string[]): void {
    this.send(...fields);
    this.#socket.destroySoon();
  }
}

export interface Launcher {
  pid: number;
  cwd: string;
  /** bin/unstale.js of the installation that it belongs to. */
  cli: string;
  make: Invocation;
  /** Its hash of the command and the environment. */
  key: string;
  say(message: string): void;
  print(text: string): void;
  /** Returns make's wait status, or null if the launcher was killed. */
  runMake(args: readonly string[], env: Environment): Promise<number | null>;
}

/** How the launcher is to go on when we are done with it: like make, as plain make, with another server, or by exiting. */
export type Parting = "." | "p" | "n" | `x${number}`;

export async function serveLauncher(
  socket: net.Socket,
  serve: (launcher: Launcher) => Promise<Parting>,
): Promise<void> {
  const connection = new Connection(socket);
  const [, pid = "", key = ""] = (await connection.next()) ?? [];
  const asker = processAt(Number(pid));
  if (!asker) return connection.close("n");
  // The launcher waits only briefly for a first sign of life.
  connection.send("e");
  const { words, env, cwd } = asker;
  const [cli = "", program = "", ...rest] = words.slice(4);
  const args = allArguments(rest, env);
  const parting = await serve({
    pid: Number(pid),
    cwd,
    cli: path.resolve(cwd, cli),
    make: { program: realPath(path.resolve(cwd, program)), folder: realPath(folderOf(args, cwd)), args, env },
    key,
    say: (message) => connection.send(`e${messageLine(message)}\n`),
    print: (text) => connection.send(`e${text.replaceAll("\0", "")}`),
    async runMake(added, variables) {
      const assigned = Object.entries(variables).map(([name, value]) => `v${name}=${value}`);
      connection.send(...added.map((word) => `a${word}`), ...assigned, ".");
      const [, status] = (await connection.next()) ?? [];
      return status === undefined ? null : Number(status);
    },
  });
  connection.close(parting);
}

/** Answers the makes of one build, at a socket in its folder. Returns a function that ends this. */
export function serveMakes(
  folder: string,
  answer: (question: string, pid: number, label: number) => Promise<Answer>,
): () => void {
  const server = net.createServer(async (socket) => {
    const connection = new Connection(socket);
    const [question, pid, label = ""] = (await connection.next()) ?? [];
    const { text = "", touched } = question
      ? await answer(question, Number(pid), Number.parseInt(label, 16))
      : {};
    connection.close(...(touched === undefined ? [] : [`t${touched}`]), `o${text}`, ".");
  });
  server.listen({ path: path.join(folder, "socket"), exclusive: true });
  return () => server.close();
}
