// Publishing a command's environment in the snapshot, and telling the shell hooks which variables count.

import { register } from "../env/hook-registry.js";
import type { TrackedVariables } from "../env/tracked-variables.js";
import { lacksHome, NO_HOME_CAUSE, stateHome } from "../system/xdg.js";
import type { RequestRow } from "./requests.js";
import type { SessionState } from "./session-state.js";

export class Publisher {
  readonly #state: SessionState;
  readonly #request: RequestRow;
  #published = false;

  constructor(state: SessionState, request: RequestRow) {
    this.#state = state;
    this.#request = request;
  }

  /**
   * Only `start` and `sync` write their environment to the snapshot. A build's environment must not reach other
   * directories, and nor must that of a command which names directories, such as `unstale sync build-arm`.
   */
  updateSnapshot(tracked: TrackedVariables, named: readonly string[]): void {
    const { snapshot } = this.#state;
    const request = this.#request;
    if (request.writes) snapshot.takeShellValues(tracked);
    const exists = snapshot.read() !== null;
    const env = request.publishes ? request.env : null;
    // This runs again after each job. Writing the snapshot again would undo what a shell has written meanwhile.
    if (env && !this.#published && (named.length === 0 || !exists)) snapshot.publish(env, tracked);
    else if (request.writes) snapshot.update(tracked);
    this.#published = true;
  }

  updateHookRegistry(tracked: TrackedVariables, adopted: readonly string[] | null): void {
    const { workspace, hookEntry, warn } = this.#state;
    if (!this.#request.writes) return;
    const entry = { names: tracked.names, ignore: tracked.ignored, buildDirs: adopted ?? [] };
    this.#state.hookEntry = JSON.stringify([entry, adopted === null]);
    const starting = this.#request.registers;
    if (!adopted || (hookEntry === this.#state.hookEntry && !starting)) return;
    if (register(workspace, entry) || !starting) return;
    const place = lacksHome(stateHome()) ? NO_HOME_CAUSE : `${stateHome()} cannot be written`;
    const cause = workspace.root.includes("\n")
      ? "the path holds a newline"
      : `${place}; set XDG_STATE_HOME to a writable folder`;
    warn(`the shell hook will not act here, since ${cause}`);
  }
}
