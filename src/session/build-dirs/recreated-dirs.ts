// Guards an adopted build directory that is deleted and configured anew, before its first build.
//
// This happens outside the queue and without the debounce, since it must end before that configure does. Nothing
// is written until CMake has begun, so an empty folder stays empty and `rm -rf` finds nothing new in its way.

import path from "node:path";
import { firstConfigureIn, installLateGate, type RunningConfigure } from "../../cmake/adopt/late-gate.js";
import { directoryScope, saveDirectoryEnv } from "../../cmake/configure/environment/directory-env.js";
import { baseFor } from "../../env/save-env.js";
import { NO_SAVED_ENV } from "../../env/saved-env.js";
import type { Subscription, Watch } from "../../file-index/watch-types.js";
import { configureVariables } from "../../rules/cmake/configure-variables.js";
import { withoutParentVariables } from "../../system/environment.js";
import { formatFailure, toFailure } from "../../system/failure.js";
import { statOf } from "../../system/files.js";
import { upwards } from "../../system/git.js";
import { headPosition } from "../../system/git-head.js";
import type { SessionState } from "../session-state.js";

/** A watch fails if its folder is deleted and made again while it is set, which is just what we wait for. */
const RETRIES = 3;

export class RecreatedDirs {
  readonly #watch: Watch;
  readonly #guard: (folder: string) => Promise<void>;
  readonly #warn: (message: string) => void;
  /** Null for a folder whose watch could not be set. */
  readonly #subscriptions = new Map<string, Subscription | null>();
  #turn: Promise<void> = Promise.resolve();

  constructor(watch: Watch, guard: (folder: string) => Promise<void>, warn: (message: string) => void) {
    this.#watch = watch;
    this.#guard = guard;
    this.#warn = warn;
  }

  async watch(folders: readonly string[]): Promise<void> {
    for (const [folder, subscription] of this.#subscriptions) {
      if (folders.includes(folder)) continue;
      subscription?.close();
      this.#subscriptions.delete(folder);
    }
    for (const folder of folders.filter((name) => !this.#subscriptions.get(name))) {
      this.#subscriptions.set(folder, null);
      await this.#renew(folder);
    }
  }

  #renew(folder: string): Promise<void> {
    this.#turn = this.#turn
      .then(() => this.#subscribe(folder))
      .catch((error: unknown) => this.#report(folder, error));
    // Watched first and checked second, so that no configure begins between the two.
    void this.#turn.then(() => this.#check(folder));
    return this.#turn;
  }

  async #check(folder: string): Promise<void> {
    if (this.#subscriptions.has(folder))
      await this.#guard(folder).catch((error: unknown) => this.#report(folder, error));
  }

  #report(folder: string, error: unknown): void {
    this.#warn(`${folder} may lack its gate: ${formatFailure(toFailure(error))}`);
  }

  /**
   * Watches the nearest folder that exists on the way to CMakeFiles, for the next name on that way. A configure of
   * ours can outlive the deletion and make CMakeFiles again, so there any name may be the start of the user's.
   */
  async #subscribe(folder: string, retries: number = RETRIES): Promise<void> {
    if (!this.#subscriptions.has(folder)) return;
    const way = upwards(path.join(folder, "CMakeFiles"));
    const nearest = (): number => way.findIndex((place) => statOf(place) !== null);
    const index = nearest();
    const awaited = path.basename(way[index - 1] ?? "");
    const subscription = await this.#watch.subscribe(way[index] ?? "/", (name) => {
      if (name === null || name === awaited) void this.#renew(folder);
      else if (index === 0) void this.#check(folder);
      return false;
    });
    if (!this.#subscriptions.has(folder)) return subscription?.close();
    this.#subscriptions.get(folder)?.close();
    this.#subscriptions.set(folder, subscription);
    if (nearest() !== index) await this.#subscribe(folder);
    else if (!subscription && retries > 0) await this.#subscribe(folder, retries - 1);
  }
}

export async function guardRecreatedDir(
  state: SessionState,
  folder: string,
  found?: RunningConfigure | null,
): Promise<void> {
  const { workspace, settings, snapshot, lastEnvs } = state;
  const configure =
    found ?? (statOf(path.join(folder, "CMakeFiles")) && firstConfigureIn(folder, workspace.root));
  if (!configure) return;
  const installed = installLateGate(configure, workspace.root);
  const env = withoutParentVariables(configure.env);
  const scope = directoryScope(
    workspace,
    folder,
    configureVariables(workspace, folder).map(({ name }) => name),
    settings.config,
  );
  const base = baseFor(scope, env);
  const seen = { snapshotVersion: snapshot.version, ...headPosition(workspace.root) };
  saveDirectoryEnv(folder, { ...NO_SAVED_ENV, ...seen, base, lastRequest: base });
  lastEnvs.set(scope.file, env);
  await installed;
}
