// The HTTP server on the Unix socket.

import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import path from "node:path";
import type { Logger } from "pino";
import { formatFailure, toFailure } from "../../src/system/failure.js";
import { remove, statOf } from "../../src/system/files.js";
import { type Backend, respond } from "./routes.js";

export interface Server {
  /** Returns false once the socket's file is gone, or belongs to another daemon. */
  reachable(): boolean;
  /** Stops accepting connections, and keeps the open ones. */
  retire(): void;
  /** Closes the open connections too. Our clients then repeat their request. */
  close(): void;
}

// These limit how long a request may take to arrive, not how long its answer may take.
const TIMEOUTS = { headersTimeout: 5000, requestTimeout: 5000, connectionsCheckingInterval: 2000 };
const CONNECTIONS = 1024;

export async function serveSocket(socket: string, backend: Backend, log: Logger): Promise<Server> {
  const server = http.createServer(TIMEOUTS, (incoming, response) =>
    respond(backend, incoming, response).catch((error: unknown) =>
      log.error(formatFailure(toFailure(error))),
    ),
  );
  server.maxConnections = CONNECTIONS;
  // On closing, Node unlinks the name that it listened on, even if that is a successor's socket by then.
  const temporary = path.join(path.dirname(socket), "new");
  remove(temporary);
  await once(server.listen(temporary), "listening");
  server.on("error", (error) => log.warn(`the socket failed to accept a client: ${error.message}`));
  fs.chmodSync(temporary, 0o600);
  const inode = statOf(temporary)?.ino;
  fs.renameSync(temporary, socket);

  const reachable = (): boolean => server.listening && statOf(socket)?.ino === inode;
  const retire = (): void => {
    if (reachable()) remove(socket);
    if (server.listening) server.close();
  };
  return {
    reachable,
    retire,
    close() {
      retire();
      server.closeAllConnections();
    },
  };
}
