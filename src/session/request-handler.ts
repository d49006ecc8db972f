// One request, as work for the engine: its rules, and the environment that they run in.

import path from "node:path";
import type { Settings } from "../config/live-config.js";
import type { Engine, EngineRequest } from "../engine/engine.js";
import type { SelectedRules } from "../engine/pass.js";
import type { Requester, Rule } from "../engine/rule.js";
import type { EnvFiles } from "../env/env-files.js";
import { register } from "../env/hook-registry.js";
import type { Snapshot } from "../env/snapshot.js";
import { type TrackedVariables, track } from "../env/tracked-variables.js";
import type { Disk, Inputs } from "../file-index/index-types.js";
import type { Outcome, Request } from "../protocol/request.js";
import type { Problem } from "../protocol/status-types.js";
import { installMakeFiles } from "../rules/make/install-make-files.js";
import type { Step } from "../rules/rule-kind.js";
import {
  type Environment,
  filterEnvironment,
  ownEnvironment,
  withoutParentVariables,
} from "../system/environment.js";
import { ExpectedError, type Failure, formatFailure, toFailure } from "../system/failure.js";
import { stampOf, statOf, writeIfChanged } from "../system/files.js";
import { CLI_FILE } from "../system/install-paths.js";
import { processInfo } from "../system/processes.js";
import { redactor } from "../system/secret.js";
import { adoptedFolders } from "../workspace/adopted-dirs.js";
import { prepareStateDir, stateFile, type Workspace } from "../workspace/paths.js";
import { repairing } from "../workspace/state-file.js";
import { adoptBuildDirs, adoptedAndConfiguredDirs, forgetWorkspace } from "./adopt-build-dirs.js";
import { recoverAdopted } from "./recover-build-dirs.js";
import { resetChoices } from "./reset-options.js";
import { opensBuild, standingRules, wantedRules } from "./select-rules.js";

/** What lasts from one request to the next. */
export interface SessionState {
  readonly workspace: Workspace;
  readonly engine: Engine;
  readonly disk: Disk;
  readonly settings: Settings;
  readonly snapshot: Snapshot;
  readonly envFiles: EnvFiles;
  /** What the latest steps' own rules read. It stays watched, since the next build will ask again. */
  readonly recentInputs: Map<string, Inputs>;
  /** What the shell hooks were last told. Null before the first request. */
  hookEntry: string | null;
  /** Whether adopted directories were searched for in vain, which is not worth repeating. */
  neverStarted: boolean;
  warn(message: string): void;
}

const RECENT_STEPS = 32;
const NO_SNAPSHOT = "there is no snapshot to follow, so builds do their own work; `unstale sync` writes one";

function namesOf(rules: readonly Rule[]): string[] {
  return rules.flatMap((rule) => rule.variables.map(({ name }) => name));
}

/** Under `sudo make install` the step itself drops to the owner, but its parent is still root's. */
function isOtherUsersBuild(pid: number): boolean {
  const owner = statOf(`/proc/${processInfo(pid)?.parent}`)?.uid;
  return owner !== undefined && Number(owner) !== process.getuid?.();
}

function requesterOf(request: Request): Requester {
  if (request.kind === "ahead") return { kind: "daemon" };
  if (request.kind === "step") return { kind: "build", pid: request.pid };
  return { kind: "user", afresh: request.kind === "sync" && request.afresh };
}

export class RequestHandler implements EngineRequest {
  readonly title: string;
  readonly #state: SessionState;
  readonly #request: Request;
  readonly #requester: Requester;
  readonly #say: (message: string) => void;
  #step: Step | null = null;
  /** The names for which the caller's values are in the snapshot already. */
  #published: string | null = null;
  /** Files of the user's that are wrong, and rules that cannot be put in order. */
  #inputErrors: Failure[] = [];
  /** Whether rules were left out because the snapshot is missing. */
  #snapshotMissing = false;

  constructor(state: SessionState, request: Request, say: (message: string) => void) {
    this.title = request.kind === "step" ? (request.words[0] ?? "step") : request.kind;
    this.#state = state;
    this.#request = request;
    this.#requester = requesterOf(request);
    this.#say = say;
  }

  waitLimitMs(): number {
    return this.#request.kind === "ahead" ? Infinity : this.#state.settings.config.jobTimeoutSeconds * 1000;
  }

  async prepare(): Promise<void> {
    const { workspace, settings, hookEntry: announced, warn } = this.#state;
    const request = this.#request;
    if (announced === null || request.kind === "start" || request.kind === "sync") {
      prepareStateDir(workspace);
      writeIfChanged(stateFile(workspace, "program"), `${process.execPath}\n${CLI_FILE}\n`);
      installMakeFiles(workspace);
    }
    // A step names its own directory, and should not wait for a search.
    if (request.kind !== "step") this.#recover();
    if (request.kind === "reset") resetChoices(workspace, request, warn);
    if (request.kind !== "start") return;
    await settings.reload();
    adoptBuildDirs(workspace, settings.config, request, warn);
  }

  async selectRules(): Promise<SelectedRules> {
    const { workspace, engine, disk, settings, snapshot, envFiles, warn } = this.#state;
    await disk.barrier();
    // Stamped before they are read, so that a stamp never vouches for a later edit.
    const stamps = new Map([[workspace.configFile, stampOf(workspace.configFile)]]);
    await settings.reload();
    const { config } = settings;
    for (const file of config.env.files) stamps.set(file, stampOf(file));
    const adopted = adoptedAndConfiguredDirs(workspace, config, warn);
    const { rules, declarations } = standingRules({ workspace, config, buildDirs: adopted ?? [], warn });
    const own = { files: [workspace.configFile, workspace.snapshotFile, ...config.env.files], trees: [] };
    const supplied = envFiles.read(config.env.files);
    this.#inputErrors = [...(settings.failure ? [settings.failure] : []), ...supplied.failures];
    const settingsStamps = this.#inputErrors.length === 0 ? stamps : null;

    let wanted: Rule[] = [];
    try {
      ({ wanted, step: this.#step } = wantedRules(this.#request, rules, declarations));
    } catch (error) {
      if (this.#request.kind !== "step") this.#inputErrors.push(toFailure(error));
      throw error;
    } finally {
      await disk.retain([own, ...rules.map((rule) => rule.inputs), ...this.#recentInputs(rules)]);
    }
    // A wanted rule is usually a standing one, and a configure rule works out its variables at each asking.
    const all = [...new Set([...rules, ...wanted])];
    engine.keepOnly(new Set(all.map(({ id }) => id)));

    const tracked = track([...namesOf(all), ...config.env.track], config.env.ignore);
    this.#updateHookRegistry(tracked, adopted);
    const given = this.#environment(tracked, wanted);
    if (snapshot.failure) this.#inputErrors.push(snapshot.failure);
    this.#snapshotMissing = !given && !snapshot.failure && namesOf(wanted).length > 0;
    if (!given || !supplied.complete) {
      // With values unknown, any result could be wrong.
      const [fault] = given ? supplied.failures : [snapshot.failure];
      if (fault && this.#request.kind !== "ahead") throw new ExpectedError(fault);
      wanted = wanted.filter((rule) => rule.variables.length === 0);
    }
    const callerEnv = withoutParentVariables(
      given ?? filterEnvironment(ownEnvironment(), (name) => !tracked.has(name)),
    );
    const env = { ...supplied.values, ...callerEnv };
    const requester = this.#requester;
    const concealed = [supplied.values, callerEnv];
    const redact = redactor(...concealed);
    const say = (message: string): void => this.#say(redact(message));
    const context = {
      workspace,
      config,
      settingsStamps,
      disk,
      requester,
      env,
      callerEnv,
      say,
      concealed,
      redact,
    };
    return { rules: wanted, contextOf: () => context };
  }

  collectProblems(): Problem[] {
    try {
      this.#state.disk.save();
    } catch (error) {
      this.#state.warn(`fingerprints were not saved: ${formatFailure(toFailure(error))}`);
    }
    const errors = this.#inputErrors.map(
      (fault): Problem => ({ severity: "error", message: formatFailure(fault) }),
    );
    return this.#snapshotMissing ? [...errors, { severity: "warning", message: NO_SNAPSHOT }] : errors;
  }

  /** A bad file fails a user's command, but a build goes on with the last good one. */
  outcome(failures: Failure[]): Outcome {
    const told = new Set(failures.map(formatFailure));
    const faults = this.#inputErrors.filter((fault) => !told.has(formatFailure(fault)));
    if (this.#request.kind === "detach") {
      if (failures.length === 0) forgetWorkspace(this.#state.workspace);
      return { failures, answer: "" };
    }
    if (this.#request.kind !== "step") return { failures: [...faults, ...failures], answer: "" };
    if (opensBuild(this.#request.words)) {
      for (const fault of faults) this.#say(`${formatFailure(fault)} (the last good version stays in force)`);
    }
    return { failures, answer: failures.length === 0 ? (this.#step?.answer?.() ?? "") : "" };
  }

  #recover(): void {
    const { workspace, neverStarted, warn } = this.#state;
    const adopted =
      adoptedFolders(workspace, repairing(warn)) ?? (neverStarted ? null : recoverAdopted(workspace, warn));
    this.#state.neverStarted = adopted === null;
    if (
      adopted === null &&
      this.#request.kind === "sync" &&
      statOf(path.join(workspace.root, "CMakeLists.txt"))
    ) {
      this.#say("no build directory is adopted here; `unstale start` does that");
    }
  }

  #recentInputs(standing: readonly Rule[]): Inputs[] {
    const { recentInputs } = this.#state;
    for (const { id, inputs } of this.#step?.rules ?? []) {
      recentInputs.delete(id);
      recentInputs.set(id, inputs);
    }
    for (const { id } of standing) recentInputs.delete(id);
    for (const id of [...recentInputs.keys()].slice(0, -RECENT_STEPS)) recentInputs.delete(id);
    return [...recentInputs.values()];
  }

  /** The caller's environment, which is published, or else the snapshot's. */
  #environment(tracked: TrackedVariables, wanted: readonly Rule[]): Environment | null {
    const { snapshot, settings } = this.#state;
    const request = this.#request;
    if (request.kind === "ahead" || request.env === null) return snapshot.environment(tracked);
    if (request.kind === "step" && isOtherUsersBuild(request.pid)) return request.env;
    // Once is enough: publishing again after each job would undo what a shell has published meanwhile.
    const names = tracked.names.join(" ");
    if (names !== this.#published) {
      if (request.kind !== "step" || opensBuild(request.words)) snapshot.publish(request.env, tracked);
      else snapshot.amend(request.env, track(namesOf(wanted), settings.config.env.ignore));
      this.#published = names;
    }
    return request.env;
  }

  #updateHookRegistry(tracked: TrackedVariables, adopted: string[] | null): void {
    const { workspace, hookEntry: announced, warn } = this.#state;
    const entry = { names: tracked.names, ignore: tracked.ignored, buildDirs: adopted ?? [] };
    this.#state.hookEntry = JSON.stringify([entry, adopted === null]);
    const starting = this.#request.kind === "start";
    if (!adopted || (announced === this.#state.hookEntry && !starting)) return;
    if (!register(workspace, entry) && starting) {
      const cause = workspace.root.includes("\n")
        ? "the path holds a newline"
        : "$XDG_STATE_HOME/unstale cannot be written";
      warn(`the shell hook will not act here, since ${cause}`);
    }
  }
}
