// The HTTP client for a running daemon.

import http from "node:http";
import { type Reply, STREAM_TYPE } from "../../protocol/reply.js";
import type { Outcome, Request } from "../../protocol/request.js";
import type { EngineEvent, Status } from "../../protocol/status-types.js";
import { ExpectedError, jobError, throwIfBug } from "../../system/failure.js";
import type { DaemonInfo } from "../../workspace/daemon-address.js";
import { progress, say, toolOutput } from "../terminal/output.js";
import { isSuspended, type SilenceTimeout } from "./silence-timeout.js";

const CHECK_MS = 250;
const STATUS_MS = 5000;
/** This status means that the daemon was suspended while it read the request, and has not acted on it. */
const REQUEST_TIMEOUT = 408;

/**
 * Yields the JSON lines of a response. The request is a POST if it has a body. Throws if the response is cut
 * off.
 */
async function* answerLines<T>(
  socketPath: string,
  path: string,
  { body, signal }: { body?: Request; signal: AbortSignal },
): AsyncGenerator<T> {
  const options = { socketPath, path, signal, agent: false, headers: { accept: STREAM_TYPE } };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const outgoing = http.request({ ...options, method: body ? "POST" : "GET" }, resolve);
    outgoing.on("error", reject).end(body && JSON.stringify(body));
  });
  let rest = "";
  for await (const text of response.setEncoding("utf8") as AsyncIterable<string>) {
    const lines = (rest + text).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) {
      if (response.statusCode === 200) yield JSON.parse(line);
      else if (response.statusCode !== REQUEST_TIMEOUT) {
        throw jobError(`the daemon refused the request: ${JSON.parse(line).error}`);
      }
    }
  }
}

/** Prints messages as they arrive. Returns null if the daemon ended before it sent the outcome. */
export async function askDaemon(
  { pid, socket }: DaemonInfo,
  request: Request,
  timeout: SilenceTimeout,
): Promise<Outcome | null> {
  const timedOut = new AbortController();
  const watchdog = setInterval(() => {
    try {
      timeout.check("the daemon", pid, "`unstale stop` ends it, and builds stay right without it");
    } catch (error) {
      timedOut.abort(error);
    }
  }, CHECK_MS);
  let served = false;
  try {
    for await (const reply of answerLines<Reply>(socket, "/v1/sync", {
      body: request,
      signal: timedOut.signal,
    })) {
      timeout.reset();
      switch (reply.event) {
        case "outcome":
          return { failures: reply.failures, answer: reply.answer };
        case "message":
          served = true;
          say(reply.message);
          break;
        case "progress":
          served = true;
          progress(reply.message);
          break;
        case "output":
          served = true;
          toolOutput(reply.text, reply.stream);
          break;
        case "heartbeat":
          if (!served) progress(`the daemon is busy: ${reply.doing}`);
          break;
      }
    }
  } catch (error) {
    if (timedOut.signal.aborted) throw timedOut.signal.reason;
    if (error instanceof ExpectedError) throw error;
    throwIfBug(error);
  } finally {
    clearInterval(watchdog);
  }
  return null;
}

/** Null if the daemon does not answer soon. */
export async function daemonStatus({ pid, socket }: DaemonInfo): Promise<Status | null> {
  if (isSuspended(pid)) return null;
  const lines = answerLines<Status>(socket, "/v1/status", { signal: AbortSignal.timeout(STATUS_MS) });
  try {
    for await (const status of lines) return status;
  } catch (error) {
    throwIfBug(error);
    // The caller can tell from the daemon's process whether it has ended or is stuck.
  }
  return null;
}

/** Ends when the daemon does, or at the signal. */
export async function* daemonEvents(
  { socket }: DaemonInfo,
  signal: AbortSignal,
): AsyncGenerator<EngineEvent> {
  try {
    yield* answerLines<EngineEvent>(socket, "/v1/events", { signal });
  } catch (error) {
    throwIfBug(error);
    // A daemon that stops closes its streams abruptly.
  }
}
