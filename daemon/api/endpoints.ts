// The daemon's sockets, FIFO and info file. They are recreated if something removes them.

import fs from "node:fs";
import type { Logger } from "pino";
import { removePrivateValues } from "../../src/env/snapshot-file.js";
import { attempt } from "../../src/system/failure.js";
import { remove, statOf } from "../../src/system/files.js";
import {
  daemonInfoFile,
  prepareRuntime,
  runtimeOf,
  writeDaemonInfo,
} from "../../src/workspace/daemon-address.js";
import type { Workspace } from "../../src/workspace/paths.js";
import { serveFifo } from "./fifo-server.js";
import { type Server, serveSocket } from "./http-server.js";
import { serveLaunchers } from "./launcher-server.js";
import { serveMake } from "./make-server.js";
import type { Backend } from "./routes.js";

export class Endpoints {
  readonly #workspace: Workspace;
  readonly #backend: Backend;
  readonly #log: Logger;
  /** The current server is last. Earlier ones have lost their socket file, but may still have clients. */
  readonly #servers: Server[] = [];
  /** The FIFO, and the sockets of CMake's launchers and of make's. */
  #forBuilds: { close(): void }[] = [];
  #folder = "";
  #socket = "";

  constructor(workspace: Workspace, backend: Backend, log: Logger) {
    this.#workspace = workspace;
    this.#backend = backend;
    this.#log = log;
  }

  get socket(): string {
    return this.#socket;
  }

  intact(): boolean {
    return this.#reachable() && statOf(daemonInfoFile(this.#workspace)) !== null;
  }

  /** The info file comes last: it tells clients that the rest is there. */
  async establish(): Promise<void> {
    const runtime = runtimeOf(this.#workspace);
    prepareRuntime(runtime);
    this.#servers.at(-1)?.retire();
    for (const endpoint of this.#forBuilds.splice(0)) endpoint.close();
    [this.#folder, this.#socket] = [runtime.folder, runtime.socket];
    this.#servers.push(await serveSocket(runtime.socket, this.#backend, this.#log));
    this.#forBuilds = [
      serveFifo(this.#workspace, this.#backend, this.#log),
      serveLaunchers(runtime.folder, this.#backend, this.#log),
      serveMake(this.#workspace, this.#log),
    ];
    writeDaemonInfo(this.#workspace, runtime);
  }

  withdraw(): void {
    remove(daemonInfoFile(this.#workspace));
    this.#close();
  }

  /**
   * Closes the endpoints of a daemon whose workspace is gone, unless a new daemon at that path has taken them
   * over.
   */
  abandon(): void {
    if (!this.#reachable()) return;
    removePrivateValues(this.#workspace);
    this.#close();
  }

  #reachable(): boolean {
    return this.#servers.at(-1)?.reachable() ?? false;
  }

  #close(): void {
    for (const endpoint of this.#forBuilds.splice(0)) endpoint.close();
    for (const server of this.#servers) server.close();
    // This fails if the folder is gone already, or holds the snapshot's secrets for the next daemon.
    attempt(() => fs.rmdirSync(this.#folder));
  }
}
