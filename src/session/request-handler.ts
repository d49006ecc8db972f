// One request, as work for the engine: its rules, and the environment that they run in.

import path from "node:path";
import type { Settings } from "../config/live-config.js";
import type { Engine, Work } from "../engine/engine.js";
import type { Agenda } from "../engine/pass.js";
import type { Asker, Rule } from "../engine/rule.js";
import type { EnvFiles } from "../env/env-files.js";
import { register } from "../env/hook-registry.js";
import { type Snapshot, withoutPrivate } from "../env/snapshot.js";
import { type Tracked, track } from "../env/tracked-variables.js";
import type { Disk, Inputs } from "../file-index/index-types.js";
import type { Outcome, Request } from "../protocol/request.js";
import type { Problem } from "../protocol/status-types.js";
import { installMakeFiles } from "../rules/make/install-make-files.js";
import type { Step } from "../rules/rule-kind.js";
import { type Environment, filterEnvironment, ownEnvironment } from "../system/environment.js";
import { type Failure, Refusal, toFailure, word } from "../system/failure.js";
import { stampOf, statOf, writeIfChanged } from "../system/files.js";
import { CLI_FILE } from "../system/install-paths.js";
import { processInfo } from "../system/processes.js";
import { redactor } from "../system/secret.js";
import { adoptedFolders } from "../workspace/adopted-dirs.js";
import { prepareStateDir, stateFile, type Workspace } from "../workspace/paths.js";
import { discharge, enlist, withListed } from "./adopt-build-dirs.js";
import { recoverAdopted } from "./recover-build-dirs.js";
import { resetChoices } from "./reset-options.js";
import { opensBuild, standingRules, wantedRules } from "./select-rules.js";

/** What lasts from one request to the next. */
export interface Desk {
  readonly workspace: Workspace;
  readonly engine: Engine;
  readonly disk: Disk;
  readonly settings: Settings;
  readonly snapshot: Snapshot;
  readonly envFiles: EnvFiles;
  /** What the latest steps' own rules read. It stays watched, since the next build will ask again. */
  readonly recentInputs: Map<string, Inputs>;
  /** What the shell hooks were last told. Null before the first request. */
  announced: string | null;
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
function isAnothers(pid: number): boolean {
  const owner = statOf(`/proc/${processInfo(pid)?.parent}`)?.uid;
  return owner !== undefined && Number(owner) !== process.getuid?.();
}

function askerOf(request: Request): Asker {
  if (request.kind === "ahead") return { kind: "nobody" };
  if (request.kind === "step") return { kind: "build", pid: request.pid };
  return { kind: "user", afresh: request.kind === "sync" && request.afresh };
}

export class Visit implements Work {
  readonly title: string;
  readonly #desk: Desk;
  readonly #request: Request;
  readonly #asker: Asker;
  readonly #say: (message: string) => void;
  #step: Step | null = null;
  /** The names for which the caller's values are in the snapshot already. */
  #published: string | null = null;
  /** Files of the user's that are wrong, and rules that cannot be put in order. */
  #faults: Failure[] = [];
  /** Whether rules were left out because the snapshot is missing. */
  #adrift = false;

  constructor(desk: Desk, request: Request, say: (message: string) => void) {
    this.title = request.kind === "step" ? (request.words[0] ?? "step") : request.kind;
    this.#desk = desk;
    this.#request = request;
    this.#asker = askerOf(request);
    this.#say = say;
  }

  patienceMs(): number {
    return this.#request.kind === "ahead" ? Infinity : this.#desk.settings.config.jobTimeoutSeconds * 1000;
  }

  async prepare(): Promise<void> {
    const { workspace, settings, announced, warn } = this.#desk;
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
    enlist(workspace, settings.config, request, warn);
  }

  async survey(): Promise<Agenda> {
    const { workspace, engine, disk, settings, snapshot, envFiles, warn } = this.#desk;
    await disk.barrier();
    // Stamped before they are read, so that a stamp never vouches for a later edit.
    const stamps = new Map([[workspace.configFile, stampOf(workspace.configFile)]]);
    await settings.reload();
    const { config } = settings;
    for (const file of config.env.files) stamps.set(file, stampOf(file));
    const adopted = withListed(workspace, config, warn);
    const { rules, declarations } = standingRules({ workspace, config, buildDirs: adopted ?? [], warn });
    const own = { files: [workspace.configFile, workspace.snapshotFile, ...config.env.files], trees: [] };
    const supplied = envFiles.read(config.env.files);
    this.#faults = [...(settings.failure ? [settings.failure] : []), ...supplied.failures];
    const settingsStamps = this.#faults.length === 0 ? stamps : null;

    let wanted: Rule[] = [];
    try {
      ({ wanted, step: this.#step } = wantedRules(this.#request, rules, declarations));
    } catch (error) {
      if (this.#request.kind !== "step") this.#faults.push(toFailure(error));
      throw error;
    } finally {
      await disk.retain([own, ...rules.map((rule) => rule.inputs), ...this.#recentInputs(rules)]);
    }
    // A wanted rule is usually a standing one, and a configure rule works out its variables at each asking.
    const all = [...new Set([...rules, ...wanted])];
    engine.keepOnly(new Set(all.map(({ id }) => id)));

    const tracked = track([...namesOf(all), ...config.env.track], config.env.ignore);
    this.#announce(tracked, adopted);
    const given = this.#environment(tracked, wanted);
    if (snapshot.failure) this.#faults.push(snapshot.failure);
    this.#adrift = !given && !snapshot.failure && namesOf(wanted).length > 0;
    if (!given || !supplied.complete) {
      // With values unknown, any result could be wrong.
      const [fault] = given ? supplied.failures : [snapshot.failure];
      if (fault && this.#request.kind !== "ahead") throw new Refusal(fault);
      wanted = wanted.filter((rule) => rule.variables.length === 0);
    }
    const callerEnv = withoutPrivate(
      given ?? filterEnvironment(ownEnvironment(), (name) => !tracked.has(name)),
    );
    const env = { ...supplied.values, ...callerEnv };
    const asker = this.#asker;
    const concealed = [supplied.values, callerEnv];
    const redact = redactor(...concealed);
    const say = (message: string): void => this.#say(redact(message));
    return {
      rules: wanted,
      context: { workspace, config, settingsStamps, disk, asker, env, callerEnv, say, concealed, redact },
    };
  }

  conclude(): Problem[] {
    try {
      this.#desk.disk.save();
    } catch (error) {
      this.#desk.warn(`fingerprints were not saved: ${word(toFailure(error))}`);
    }
    const errors = this.#faults.map((fault): Problem => ({ severity: "error", message: word(fault) }));
    return this.#adrift ? [...errors, { severity: "warning", message: NO_SNAPSHOT }] : errors;
  }

  /** A bad file fails a user's command, but a build goes on with the last good one. */
  outcome(failures: Failure[]): Outcome {
    const told = new Set(failures.map(word));
    const faults = this.#faults.filter((fault) => !told.has(word(fault)));
    if (this.#request.kind === "detach") {
      if (failures.length === 0) discharge(this.#desk.workspace);
      return { failures, answer: "" };
    }
    if (this.#request.kind !== "step") return { failures: [...faults, ...failures], answer: "" };
    if (opensBuild(this.#request.words)) {
      for (const fault of faults) this.#say(`${word(fault)} (the last good version stays in force)`);
    }
    return { failures, answer: failures.length === 0 ? (this.#step?.answer?.() ?? "") : "" };
  }

  #recover(): void {
    const { workspace, neverStarted, warn } = this.#desk;
    const adopted =
      adoptedFolders(workspace, warn) ?? (neverStarted ? null : recoverAdopted(workspace, warn));
    this.#desk.neverStarted = adopted === null;
    if (
      adopted === null &&
      this.#request.kind === "sync" &&
      statOf(path.join(workspace.root, "CMakeLists.txt"))
    ) {
      this.#say("no build directory is adopted here; `unstale start` does that");
    }
  }

  #recentInputs(standing: readonly Rule[]): Inputs[] {
    const { recentInputs } = this.#desk;
    for (const { id, inputs } of this.#step?.rules ?? []) {
      recentInputs.delete(id);
      recentInputs.set(id, inputs);
    }
    for (const { id } of standing) recentInputs.delete(id);
    for (const id of [...recentInputs.keys()].slice(0, -RECENT_STEPS)) recentInputs.delete(id);
    return [...recentInputs.values()];
  }

  /** The caller's environment, which is published, or else the snapshot's. */
  #environment(tracked: Tracked, wanted: readonly Rule[]): Environment | null {
    const { snapshot, settings } = this.#desk;
    const request = this.#request;
    if (request.kind === "ahead" || request.env === null) return snapshot.environment(tracked);
    if (request.kind === "step" && isAnothers(request.pid)) return request.env;
    // Once is enough: publishing again after each job would undo what a shell has published meanwhile.
    const names = tracked.names.join(" ");
    if (names !== this.#published) {
      if (request.kind !== "step" || opensBuild(request.words)) snapshot.publish(request.env, tracked);
      else snapshot.amend(request.env, track(namesOf(wanted), settings.config.env.ignore));
      this.#published = names;
    }
    return request.env;
  }

  #announce(tracked: Tracked, adopted: string[] | null): void {
    const { workspace, announced, warn } = this.#desk;
    const entry = { names: tracked.names, ignore: tracked.ignored, buildDirs: adopted ?? [] };
    this.#desk.announced = JSON.stringify([entry, adopted === null]);
    const starting = this.#request.kind === "start";
    if (!adopted || (announced === this.#desk.announced && !starting)) return;
    if (!register(workspace, entry) && starting) {
      const cause = workspace.root.includes("\n")
        ? "the path holds a newline"
        : "$XDG_STATE_HOME/unstale cannot be written";
      warn(`the shell hook will not act here, since ${cause}`);
    }
  }
}
