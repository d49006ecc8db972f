// Serves the requests of one workspace. The daemon keeps one session open; with no daemon, a client opens one for a request.

import { setMaxListeners } from "node:events";
import { type BuildCommands, commandsOfFolder } from "../cmake/commands/build-commands.js";
import { Settings } from "../config/live-config.js";
import { Engine } from "../engine/engine.js";
import { readHistory } from "../engine/history.js";
import type { Logger } from "../engine/logger.js";
import { EnvFiles } from "../env/env-files.js";
import { Snapshot } from "../env/snapshot.js";
import { openDisk } from "../file-index/file-index.js";
import type { Watch } from "../file-index/index-types.js";
import type { Listener, Outcome, Request } from "../protocol/request.js";
import type { EngineEvent, Report } from "../protocol/status-types.js";
import { ownEnvironment } from "../system/environment.js";
import { toFailure } from "../system/failure.js";
import type { Lock } from "../system/process/flock.js";
import { hideSecrets, Secrets, withoutSecrets } from "../system/text/secret.js";
import { adoptedFolders, saveAdoptedFolders } from "../workspace/adopted-dirs.js";
import type { Workspace } from "../workspace/paths.js";
import { serveWorkspace } from "../workspace/private-folder.js";
import { moveValuesOutOfTree } from "./private-state.js";
import { RequestHandler } from "./request-handler.js";
import { rowFor } from "./requests.js";
import type { SessionState } from "./session-state.js";
import { GitHolds } from "./work-ahead.js";

export interface Session {
  /** Never rejects. */
  handle(request: Request, listener: Listener): Promise<Outcome>;
  report(): Report;
  subscribe(subscriber: (event: EngineEvent) => void): () => void;
  debounceMs(): number;
  /** For the launchers of a build, which the daemon serves outside the queue. */
  commandsOf(folder: string): BuildCommands | null;
  /** Writes back what it still knows of `.unstale/`, after that was deleted and made again. */
  restoreState(): void;
  /** Cancels the running job, and waits for it to end. */
  close(): Promise<void>;
}

export interface SessionSetup {
  /** Null scans the disk in place of watching it. */
  watch: Watch | null;
  /** The engine's lock, which the caller holds until the session is closed. */
  lock: Lock;
  log: Logger;
}

/** All text for a client passes through this listener, which hides the secrets in it. */
function listenerFor(client: Listener, secrets: Secrets, signal: AbortSignal): Listener {
  const { output } = client;
  return {
    say: (text) => client.say(secrets.hide(text)),
    progress: (text) => client.progress(secrets.hide(text)),
    output: output && ((text, stream) => output(secrets.hide(text), stream)),
    signal,
  };
}

export function openSession(workspace: Workspace, { watch, lock, log }: SessionSetup): Session {
  serveWorkspace(workspace);
  moveValuesOutOfTree(workspace);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const pendingWarnings: string[] = [];
  const warn = (text: string): void => {
    // A later request may show it, and need not know the same secrets.
    const message = hideSecrets(text);
    log.warn(message);
    if (!pendingWarnings.includes(message)) pendingWarnings.splice(0, pendingWarnings.push(message) - 10);
  };
  const engine = new Engine(workspace, { lock, log, warn });
  const state: SessionState = {
    workspace,
    engine,
    disk: openDisk(workspace, { watch, warn }),
    settings: new Settings(workspace, warn),
    snapshot: new Snapshot(workspace, { findsWriters: watch !== null }),
    envFiles: new EnvFiles(workspace),
    gitHolds: new GitHolds(),
    recentInputs: new Map(),
    lastEnvs: new Map(),
    buildDirs: null,
    hookEntry: null,
    neverStarted: false,
    warn,
  };

  async function serve(request: Request, client: Listener): Promise<Outcome> {
    const cancel = new AbortController();
    const abort = (): void => cancel.abort();
    const signals = [client.signal, closing.signal];
    for (const signal of signals) signal.aborted ? abort() : signal.addEventListener("abort", abort);
    const secrets = new Secrets(state.settings.config.env, workspace.root);
    secrets.add(ownEnvironment(), ("env" in request && request.env) || {});
    const listener = listenerFor(client, secrets, cancel.signal);
    const say = (text: string): void => {
      const message = secrets.hide(text);
      log.info(message);
      engine.emit({ event: "message", message });
      listener.say(message);
    };
    try {
      const row = rowFor(request, state, say);
      const handler = new RequestHandler(state, row, { listener, secrets, say });
      const { failures, answer } = handler.outcome(await engine.task(row.title, handler));
      // A warning waits for the next person who listens.
      if (!row.policy.worksAhead) for (const message of pendingWarnings.splice(0)) listener.say(message);
      // The answer is code for the build, and must stay exact.
      return { failures: secrets.hideIn(failures), answer };
    } catch (error) {
      return { failures: [secrets.hideIn(toFailure(error))], answer: "" };
    } finally {
      for (const signal of signals) signal.removeEventListener("abort", abort);
    }
  }

  // Work ahead coalesces: one request is under way, and at most one more follows it.
  let current: Promise<Outcome> | null = null;
  let next: Promise<Outcome> | null = null;
  function workAhead(listener: Listener): Promise<Outcome> {
    if (!current) {
      current = serve({ kind: "ahead" }, listener).finally(() => (current = null));
      return current;
    }
    next ??= current.then(() => {
      next = null;
      return workAhead(listener);
    });
    return next;
  }

  return {
    handle: (request, listener) =>
      request.kind === "ahead" ? workAhead(listener) : serve(request, listener),
    report: () => withoutSecrets(engine.report()),
    subscribe: (subscriber) => engine.subscribe((event) => subscriber(withoutSecrets(event))),
    debounceMs: () => state.settings.config.debounceMs,
    commandsOf: (folder) => commandsOfFolder(workspace, folder, state.settings.config),
    restoreState() {
      const { buildDirs } = state;
      if (buildDirs && !adoptedFolders(workspace))
        saveAdoptedFolders(workspace, buildDirs.folders, buildDirs.detached);
      state.snapshot.restore();
      if (readHistory(workspace).length === 0) engine.saveHistory();
    },
    async close() {
      closing.abort();
      await engine.idle();
    },
  };
}
