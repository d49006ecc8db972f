// Serves the launchers of a build's commands. They do not wait in the queue, since a job there may take minutes.
//
// A launcher connects, and sends four lines: its build directory, a word, make's flags, and PATH. The word is one of:
//
//   a run's name   Can it be skipped? If so, the reply is "skip", a line for the user, the text of the depfile and the
//                  files to touch, each followed by a NUL, and then ".". Otherwise we only close the connection.
//   begin          A build is about to pass the gate without asking. The reply is ".".
//   read           Read the logs of the commands that have ended, and then close the connection.
//   ended          A command has ended.

import net from "node:net";
import path from "node:path";
import type { Logger } from "pino";
import type { BuildCommands, Question } from "../../src/cmake/commands/build-commands.js";
import { formatFailure, toFailure } from "../../src/system/failure.js";
import { remove } from "../../src/system/files.js";
import { decodeBytes, encodeBytes } from "../../src/system/text/non-utf8.js";
import { RunningBuild } from "./running-build.js";

/** Its number is that of the protocol. It is no longer than the name of the other socket, whose path is known to fit. */
const SOCKET_NAME = "skip-1";

export interface LauncherBackend {
  /** Null unless the folder is a build directory of this workspace. */
  commandsOf(folder: string): BuildCommands | null;
}

export function serveLaunchers(
  runtimeFolder: string,
  backend: LauncherBackend,
  log: Logger,
): { close(): void } {
  const builds = new Map<string, RunningBuild>();
  /** A failure only costs time: the command runs, or the next gate reads the logs. */
  function withCommands<T>(folder: string, work: (commands: BuildCommands) => T): T | null {
    try {
      const commands = backend.commandsOf(folder);
      return commands && work(commands);
    } catch (error) {
      log.warn(`the commands of ${folder}: ${formatFailure(toFailure(error))}`);
      return null;
    }
  }
  function buildIn(folder: string): RunningBuild {
    const build =
      builds.get(folder) ??
      new RunningBuild(folder, {
        readLogs: () => withCommands(folder, (commands) => commands.readLogs()) ?? true,
        end() {
          builds.delete(folder);
          withCommands(folder, (commands) => commands.renewFastCheck());
        },
      });
    builds.set(folder, build);
    return build;
  }
  function answer(commands: BuildCommands, question: Question): string {
    const skip = commands.answer(question);
    if (!skip) return "";
    buildIn(commands.directory.folder).commandEnded();
    return ["skip", commands.noticeOf(skip), skip.depfile, ...skip.touched, "."].join("\0");
  }
  function reply(message: string): string {
    const [folder = "", word = "", makeFlags = "", searchPath = ""] = message.split("\n");
    if (word === "begin") {
      withCommands(folder, (commands) => commands.buildBegins());
      return ".";
    }
    if (word === "read") buildIn(folder).readNow();
    if (word === "ended") buildIn(folder).commandEnded();
    if (!/^\w+\.\d+$/.test(word)) return "";
    return withCommands(folder, (commands) => answer(commands, { run: word, makeFlags, searchPath })) ?? "";
  }

  const socket = path.join(runtimeFolder, SOCKET_NAME);
  const server = net.createServer((connection) => {
    let received = Buffer.alloc(0);
    connection.on("error", () => connection.destroy());
    connection.on("data", (bytes) => {
      received = Buffer.concat([received, bytes]);
      const message = decodeBytes(received);
      if (message.split("\n").length <= 4) return;
      const text = reply(message);
      if (text === "") connection.destroy();
      else connection.end(encodeBytes(text));
    });
  });
  remove(socket);
  server.on("error", (error) =>
    log.warn(`cannot listen on ${socket}, so no command is skipped: ${error.message}`),
  );
  server.listen(socket);
  return {
    close() {
      server.close();
      for (const build of builds.values()) build.close();
    },
  };
}
