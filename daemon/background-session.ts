// A session that works ahead: watcher, debounce and engine, with one status for the three.

import type { Logger } from "pino";
import type { Listener, Outcome, Request } from "../src/protocol/request.js";
import type { EngineEvent, Report } from "../src/protocol/status-types.js";
import { openSession, type Session } from "../src/session/session.js";
import { formatFailure, toFailure } from "../src/system/failure.js";
import type { Lock } from "../src/system/process/flock.js";
import type { Workspace } from "../src/workspace/paths.js";
import { Debounce } from "./debounce.js";
import { startWatcher } from "./watch/watcher.js";

export interface BackgroundSession {
  handle(request: Request, listener: Listener): Promise<Outcome>;
  report(): Report;
  subscribe(listener: (event: EngineEvent) => void): () => void;
  commandsOf: Session["commandsOf"];
  restoreState(): void;
  close(): Promise<void>;
}

export interface BackgroundSetup {
  lock: Lock;
  log: Logger;
  /** False once the workspace was deleted, since a job would recreate parts of it, or once unstale was replaced. */
  canWork(): boolean;
  /** Whether to wait for a `start` request before the first pass, which would otherwise use an old snapshot. */
  held: boolean;
}

/** If the `start` request has not come after this long, its client has probably died. */
const HOLD_MS = 30_000;
const NO_LISTENER: Listener = { say: () => {}, progress: () => {}, signal: new AbortController().signal };

/** Turns an error into a problem of the report. Timers call this too, where an exception would end the daemon. */
function reportOf(session: Session): Report {
  try {
    return session.report();
  } catch (error) {
    const message = formatFailure(toFailure(error));
    return {
      state: "failed",
      buildDirs: [],
      queue: [],
      jobs: [],
      dormant: [],
      problems: [{ severity: "error", message }],
    };
  }
}

export async function startBackgroundSession(
  workspace: Workspace,
  setup: BackgroundSetup,
): Promise<BackgroundSession> {
  const { lock, log, canWork, held } = setup;
  const subscribers = new Set<(event: EngineEvent) => void>();
  let announced: Report["state"] | null = null;
  let debounce: Debounce | null = null;

  const watcher = await startWatcher(workspace, {
    onChange: () => canWork() && debounce?.change(),
    warn: (message) => log.warn(message),
  });
  const session: Session = openSession(workspace, { watch: watcher, lock, log });

  const handle = async (request: Request, listener: Listener): Promise<Outcome> => {
    // The request is left unanswered. The daemon is about to close its socket, and the client then repeats it.
    if (!canWork()) return new Promise(() => {});
    // A background pass serves every client, so one that disconnects must not cancel it.
    const outcome = await session.handle(request, request.kind === "ahead" ? NO_LISTENER : listener);
    // A job that failed because the workspace or unstale was removed meanwhile is left unanswered too.
    if (outcome.failures.length > 0 && !canWork()) return new Promise(() => {});
    // A build is under way or about to start, and a background pass would only make it wait.
    if (request.kind === "step" || request.kind === "configure") return outcome;
    if (request.kind === "start") debounce?.release();
    // The pending background pass runs now, so that `unstale status` does not say "busy" right after a sync.
    if (!listener.signal.aborted) debounce?.hurry();
    return outcome;
  };
  const report = (): Report => {
    const known = reportOf(session);
    const state = debounce?.pending ? "busy" : known.state;
    return { ...known, state, problems: [...known.problems, ...watcher.problems()] };
  };
  const publish = (event: EngineEvent): void => {
    for (const subscriber of subscribers) subscriber(event);
  };
  const announce = (): void => {
    if (subscribers.size === 0) return;
    const { state } = report();
    if (state !== announced) publish({ event: "state", state });
    announced = state;
  };

  session.subscribe((event) => (event.event === "state" ? announce() : publish(event)));
  debounce = new Debounce({
    quietMs: () => session.debounceMs(),
    run: () => handle({ kind: "ahead" }, NO_LISTENER),
    onState: announce,
  });
  // Anything may have changed while no daemon ran.
  if (held) setTimeout(() => debounce?.release(), HOLD_MS).unref();
  else debounce.release();

  return {
    handle,
    report,
    subscribe(subscriber) {
      announced = report().state;
      subscribers.add(subscriber);
      return () => subscribers.delete(subscriber);
    },
    commandsOf: (folder) => (canWork() ? session.commandsOf(folder) : null),
    restoreState: session.restoreState,
    async close() {
      debounce?.close();
      await session.close();
      await watcher.close();
    },
  };
}
