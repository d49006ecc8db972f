// The link to a running CMake, which sends a message and then runs the code that we reply with.
// integrations/gate/checks/channel.cmake is the other end.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import { errorCode } from "../../../system/failure.js";
import { statOf } from "../../../system/files.js";
import { quoteCMake } from "../../../system/text/quote.js";

export const SEPARATOR = "\t\r<unstale>";
const END = "\t\r</unstale>";
/** Written to `request` by whoever sees the CMake end. */
export const EXIT_NOTICE = `exited${END}`;
const BUSY_TURNS = 50;

export class ChannelClosed extends Error {}

export function setVariable(name: string, value: string, scope: "" | "PARENT_SCOPE" = ""): string {
  return `set(${quoteCMake(name)} ${quoteCMake(value)} ${scope})`;
}

export function pairsIn(fields: readonly string[]): Record<string, string> {
  const pairs: Record<string, string> = {};
  for (let at = 0; at < fields.length; at += 2) pairs[fields[at] ?? ""] = fields[at + 1] ?? "";
  return pairs;
}

/** False if the file system has no FIFOs. */
export function makeChannels(folders: readonly string[]): boolean {
  for (const folder of folders) fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const fifos = folders.flatMap((folder) => [`${folder}/request`, `${folder}/ready`]);
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` };
  return spawnSync("mkfifo", ["-m", "600", ...fifos], { env, stdio: "ignore" }).status === 0;
}

export class Channel {
  readonly folder: string;
  readonly #socket: net.Socket;
  readonly #replyFile: number;
  readonly #messages: string[] = [];
  #partial = "";
  #closed = false;
  #wake: () => void = () => {};

  constructor(folder: string) {
    this.folder = folder;
    this.#replyFile = fs.openSync(`${folder}/reply`, "w", 0o600);
    // Being a writer too, we see no end of file between two messages.
    const fd = fs.openSync(`${folder}/request`, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
    this.#socket = new net.Socket({ fd, readable: true, writable: false });
    this.#socket.on("error", () => this.close());
    this.#socket.setEncoding("utf8").on("data", (text: string) => {
      const messages = (this.#partial + text).split(END);
      this.#partial = messages.pop() ?? "";
      if (messages.some((message) => message + END === EXIT_NOTICE)) this.close();
      this.#messages.push(...messages);
      this.#wake();
    });
  }

  /** False once somebody has deleted one of its files. Neither end would ever hear from the other again. */
  get isIntact(): boolean {
    const [request, ready, reply] = ["request", "ready", "reply"].map((name) =>
      statOf(`${this.folder}/${name}`),
    );
    return Boolean(request?.isFIFO() && ready && reply);
  }

  close(): void {
    if (!this.#closed) fs.closeSync(this.#replyFile);
    this.#closed = true;
    this.#socket.destroy();
    this.#wake();
  }

  /** Throws ChannelClosed once CMake has ended. */
  async receive(): Promise<string[]> {
    while (!this.#closed) {
      const message = this.#messages.shift();
      if (message !== undefined) return message.split(SEPARATOR);
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    throw new ChannelClosed();
  }

  /** Runs the code in the scope that asked, and gives the values of these CMake expressions afterwards. */
  async evaluate(code: readonly string[], expressions: readonly string[] = []): Promise<string[]> {
    await this.#reply([...code, `set(_unstale_message "${expressions.join("\\t\\r<unstale>")}")`]);
    return this.receive();
  }

  /** Runs the code, after which the function that asked returns. */
  finish(code: readonly string[]): Promise<void> {
    return this.#reply([...code, "set(_unstale_done TRUE)"]);
  }

  /** For each test, the value of its CMake expression if its condition holds, and otherwise null. */
  async valuesIf(tests: readonly { condition: string; value: string }[]): Promise<(string | null)[]> {
    if (tests.length === 0) return [];
    const answers = await this.evaluate(
      tests.map(
        ({ condition, value }, index) =>
          `set(_unstale_${index} "")\nif(${condition})\nset(_unstale_${index} "=${value}")\nendif()`,
      ),
      tests.map((_, index) => `\${_unstale_${index}}`),
    );
    return answers.map((answer) => (answer === "" ? null : answer.slice(1)));
  }

  async #reply(code: readonly string[]): Promise<void> {
    if (this.#closed) throw new ChannelClosed();
    // The file is never emptied, since ext4 then writes its next content to the disk at once.
    const bytes = Buffer.from(code.join("\n"));
    for (let at = 0; at < bytes.length; )
      at += fs.writeSync(this.#replyFile, bytes, at, bytes.length - at, at);
    fs.ftruncateSync(this.#replyFile, bytes.length);
    // The open fails until CMake waits at the other end, which it nearly always does already.
    for (let turn = 0; !this.#closed; turn++) {
      try {
        return fs.closeSync(
          fs.openSync(`${this.folder}/ready`, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK),
        );
      } catch (error) {
        if (errorCode(error) !== "ENXIO") throw error;
      }
      await (turn < BUSY_TURNS ? nextTurn() : delay(1));
    }
    throw new ChannelClosed();
  }
}
