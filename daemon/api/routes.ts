// The socket's routes. docs/reference.md describes them for users.

import type { IncomingMessage, ServerResponse } from "node:http";
import { HEARTBEAT_MS, type Reply, STREAM_TYPE } from "../../src/protocol/reply.js";
import type { Listener, Outcome, Request } from "../../src/protocol/request.js";
import type { EngineEvent, Status } from "../../src/protocol/status-types.js";
import { formatFailure, throwIfBug, toFailure } from "../../src/system/failure.js";
import type { LauncherBackend } from "./launcher-server.js";
import { HttpError, readRequest } from "./parse-request.js";

/** What the routes need from the daemon. */
export interface Backend extends LauncherBackend {
  handle(request: Request, listener: Listener): Promise<Outcome>;
  status(): Status;
  subscribe(listener: (event: EngineEvent) => void): () => void;
}

interface Route {
  method: string;
  answer(backend: Backend, incoming: IncomingMessage, response: ServerResponse): void | Promise<void>;
}

/** A client that leaves this much unread is disconnected. */
const BACKLOG_BYTES = 1024 * 1024;

function sendJson(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { "content-type": "application/json" }).end(`${JSON.stringify(body)}\n`);
}

function openStream(response: ServerResponse): (line: Reply | EngineEvent) => void {
  response.writeHead(200, { "content-type": STREAM_TYPE });
  return (line) => {
    if (response.writableLength > BACKLOG_BYTES) response.destroy();
    else if (!response.writableEnded) response.write(`${JSON.stringify(line)}\n`);
  };
}

/**
 * Describes the daemon's current work for a waiting client. Returns null while it only checks for changes.
 */
export function currentWork({ queue }: Status): string | null {
  const entry =
    queue.find(({ state }) => state === "running") ?? queue.find(({ state }) => state === "waiting");
  return entry?.detail ? `${entry.title}, ${entry.detail}` : null;
}

async function sync(backend: Backend, incoming: IncomingMessage, response: ServerResponse): Promise<void> {
  const disconnected = new AbortController();
  response.on("close", () => response.writableEnded || disconnected.abort());
  const { signal } = disconnected;
  const request = await readRequest(incoming);

  if (!incoming.headers.accept?.includes(STREAM_TYPE)) {
    const messages: string[] = [];
    const say = (message: string): void => void messages.push(message);
    const outcome = await backend.handle(request, { say, progress: () => {}, signal });
    const failed = outcome.failures.length > 0;
    return sendJson(response, failed ? 422 : 200, {
      state: failed ? "failed" : "fresh",
      messages,
      ...outcome,
    });
  }

  const send = openStream(response);
  const heartbeat = setInterval(
    () => send({ event: "heartbeat", doing: currentWork(backend.status()) ?? "looking for changes" }),
    HEARTBEAT_MS,
  );
  const outcome = await backend.handle(request, {
    say: (message) => send({ event: "message", message }),
    progress: (message) => send({ event: "progress", message }),
    output: (text, stream) => send({ event: "output", stream, text }),
    signal,
  });
  clearInterval(heartbeat);
  send({ event: "outcome", ...outcome });
  response.end();
}

function events(backend: Backend, _: IncomingMessage, response: ServerResponse): void {
  const send = openStream(response);
  const { state } = backend.status();
  if (state !== "stopped") send({ event: "state", state });
  response.on("close", backend.subscribe(send));
}

const ROUTES: ReadonlyMap<string, Route> = new Map<string, Route>([
  [
    "/v1/status",
    { method: "GET", answer: (backend, _, response) => sendJson(response, 200, backend.status()) },
  ],
  ["/v1/sync", { method: "POST", answer: sync }],
  ["/v1/events", { method: "GET", answer: events }],
]);

/** Rejects only for a programming error, after the client has been answered or disconnected. */
export async function respond(
  backend: Backend,
  incoming: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  // Each connection serves one request, so that none stays idle and a rejected body need not be read.
  response.setHeader("connection", "close");
  try {
    const route = ROUTES.get(incoming.url?.split("?")[0] ?? "");
    if (!route) throw new HttpError(404, `no such route; there are ${[...ROUTES.keys()].join(", ")}`);
    if (incoming.method !== route.method) {
      response.setHeader("allow", route.method);
      throw new HttpError(405, `this route takes ${route.method}`);
    }
    await route.answer(backend, incoming, response);
  } catch (error) {
    if (response.headersSent) response.destroy();
    else if (error instanceof HttpError) sendJson(response, error.status, { error: error.message });
    else sendJson(response, 500, { error: formatFailure(toFailure(error)) });
    if (!(error instanceof HttpError)) throwIfBug(error);
  }
}
