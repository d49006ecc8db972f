// The environment of each build directory, and of the workspace, during one request.
//
// With no daemon, `sudo make install` knows only the variables that were tracked at the owner's last build. If an edit
// makes the project read another, that one has root's value until the owner builds again.

import { isDeepStrictEqual } from "node:util";
import { directoryScope, saveDirectoryEnv } from "../cmake/configure/environment/directory-env.js";
import { keepingFastCheck } from "../cmake/gate/fast-check-script.js";
import type { Config } from "../config/config-types.js";
import type { EnvironmentInfo } from "../engine/rule.js";
import type { Policy, Purpose } from "../env/purposes.js";
import { policyOf } from "../env/purposes.js";
import type { ResolvedEnv } from "../env/resolve-env.js";
import { resolveEnv } from "../env/resolve-env.js";
import { savedAfter, withLateVariables } from "../env/save-env.js";
import type { EnvScope, SavedEnv } from "../env/saved-env.js";
import { followsSnapshot, NO_SAVED_ENV, readSavedEnv } from "../env/saved-env.js";
import type { TrackedVariables } from "../env/tracked-variables.js";
import { track } from "../env/tracked-variables.js";
import { type Environment, withoutParentVariables } from "../system/environment.js";
import { statOf } from "../system/files.js";
import { headPosition } from "../system/git-head.js";
import { quoteShell } from "../system/text/quote.js";
import { shortList } from "../system/text/short-list.js";
import type { Workspace } from "../workspace/paths.js";
import { shownPath, stateFile } from "../workspace/paths.js";
import { writeState } from "../workspace/state-file.js";
import type { RequestRow } from "./requests.js";
import type { SessionState } from "./session-state.js";
import { holdReason } from "./work-ahead.js";

/** The environment that was chosen for one scope. */
interface Chosen {
  /** Null for the workspace. */
  buildDir: string | null;
  scope: EnvScope;
  policy: Policy;
  resolved: ResolvedEnv;
  /** The message about the variables that were kept, or not followed. */
  notice: string | null;
}

export interface ScopeEnv extends Chosen {
  info: EnvironmentInfo;
  /** False if neither the request, the snapshot nor an earlier request has given the scope an environment. */
  known: boolean;
  /** Saves it before any job runs, so that the daemon does not undo the request even if a job fails. */
  remember(): void;
}

function noticeOf({ kept, keptFolders, notFollowed }: ResolvedEnv, title: string): string | null {
  const folder = quoteShell(title);
  if (notFollowed.length > 0)
    return `${title}: pinned, so not following ${shortList(notFollowed, { most: 5 })}; \`unstale unpin ${folder}\` ends that`;
  const names = [...kept, ...keptFolders.map((place) => `${place} in PATH`)];
  if (names.length === 0) return null;
  return `${title}: keeping ${shortList(names, { most: 5 })}, which this environment lacks; \`unstale sync ${folder}\` switches to this environment`;
}

function sourceOf(purpose: Purpose, isAsked: boolean): EnvironmentInfo["source"] {
  if (purpose === "install" || purpose === "as last build") return "install";
  if (purpose === "as last request") return "saved";
  return isAsked ? "request" : "snapshot";
}

/** For the rules of unstale.toml. They have no toolchain, so they follow every variable. */
export function workspaceScope(workspace: Workspace, names: readonly string[], config: Config): EnvScope {
  const file = stateFile(workspace, "environment");
  return {
    file,
    saved: readSavedEnv(file) ?? NO_SAVED_ENV,
    isNew: false,
    canSave: statOf(workspace.stateDir) !== null,
    tracked: track([...names, ...config.env.track], config.env.ignore),
    ignored: [],
    isBuiltin: () => false,
    selectsToolchain: () => false,
    selectsOtherToolchain: () => false,
    cachedSecrets: () => ({}),
    withoutPreset: (env) => env,
    foundThrough: () => [],
  };
}

export class RequestEnvironments {
  readonly #state: SessionState;
  readonly #request: RequestRow;
  readonly #say: (message: string) => void;
  /** A step's purpose is read from /proc, and cannot change during a request, so it is read once. */
  readonly #purposes = new Map<string | null, Purpose>();
  readonly #told = new Set<string>();
  /** The snapshot and git as the request found them. The daemon acts on any later change to them. */
  #seen: Pick<SavedEnv, "snapshotVersion" | "reflogBytes" | "headCommit"> | null = null;
  /** The build directories that the command names. */
  named: readonly string[] = [];

  constructor(state: SessionState, request: RequestRow, say: (message: string) => void) {
    this.#state = state;
    this.#request = request;
    this.#say = say;
  }

  /** `names` are the variables that the scope's rules read, and `allTracked` those of every scope. */
  resolve(buildDir: string | null, names: readonly string[], allTracked: TrackedVariables): ScopeEnv {
    const { workspace, settings, snapshot, lastEnvs } = this.#state;
    const request = this.#request;
    const scope =
      buildDir === null
        ? workspaceScope(workspace, names, settings.config)
        : directoryScope(workspace, buildDir, names, settings.config);
    const { saved } = scope;
    this.#seen ??= { snapshotVersion: snapshot.version, ...headPosition(workspace.root) };
    const asked = this.#askedPurpose(buildDir, scope);
    const given: Environment | null = asked ? request.env : null;
    const published = snapshot.environment(allTracked);
    const lastEnv = lastEnvs.get(scope.file);
    const isSnapshotNewer = followsSnapshot(saved, snapshot.version);
    const requested = withoutParentVariables(given ?? (isSnapshotNewer ? published : (lastEnv ?? published)));
    const known = [requested, lastEnv ?? {}, published];
    const wanted = asked ?? (isSnapshotNewer ? "build" : "as last request");
    const envFor = (purpose: Purpose): unknown => {
      const { env, unavailable } = resolveEnv(scope, requested, purpose, known);
      return [env, unavailable];
    };
    // A goal that needs nothing of the last build is an ordinary build, and so gets a fast check.
    const purpose =
      wanted === "install" && isDeepStrictEqual(envFor(wanted), envFor("build")) ? "build" : wanted;
    // Only tracked variables are stored, but the daemon remembers all that the last request had. Root's build
    // gets those, in case an edit reads a new variable.
    const start = purpose === "as last build" ? (lastEnv ?? requested) : requested;
    const resolved = resolveEnv(scope, start, purpose, known);
    const lost = !asked && isSnapshotNewer ? snapshot.lostSecrets.filter(scope.tracked.has) : [];
    const unavailable = [...new Set([...resolved.unavailable, ...lost])].filter(
      (name) => !(name in resolved.env),
    );
    const notice = buildDir === null ? null : noticeOf(resolved, shownPath(workspace, buildDir));
    const chosen: Chosen = { buildDir, scope, policy: policyOf(purpose, scope), resolved, notice };
    const saves = asked === null || !request.writes ? "never" : chosen.policy.saves;
    return {
      ...chosen,
      known: asked !== null || snapshot.version !== null || saved.lastRequest !== null,
      remember: () => {
        if (saves === "before the jobs") this.#save(chosen, false);
      },
      info: {
        requested,
        source: sourceOf(purpose, asked !== null),
        unavailable,
        pinned: saved.pinned,
        pinNotice: saved.pinned ? notice : null,
        heldByGit: request.policy.worksAhead ? holdReason(workspace.root, saved) : null,
        accept: () => {
          if (saves !== "never") this.#save(chosen, true);
        },
      },
    };
  }

  /** Saves a build's environment for the workspace too, since the rules of unstale.toml run in it. */
  share({ resolved }: ScopeEnv, { scope }: ScopeEnv): void {
    this.#save({ buildDir: null, scope, policy: policyOf("build", scope), resolved, notice: null }, false);
  }

  /** For the step of an external project. It only adds the variables that were not tracked before. */
  extend({ buildDir, scope, resolved }: ScopeEnv): void {
    const saved = withLateVariables(scope, resolved.env);
    if (buildDir !== null && scope.canSave && !isDeepStrictEqual(saved, scope.saved))
      saveDirectoryEnv(buildDir, saved);
  }

  /** Null if the request brings no environment for the scope. */
  #askedPurpose(buildDir: string | null, scope: EnvScope): Purpose | null {
    const isMeant = buildDir === null || this.named.length === 0 || this.named.includes(buildDir);
    const purpose =
      this.#purposes.get(buildDir) ?? this.#request.purpose({ buildDir, isMeant, isNew: scope.isNew });
    if (purpose) this.#purposes.set(buildDir, purpose);
    return purpose;
  }

  #save({ buildDir, scope, policy, resolved, notice }: Chosen, accepted: boolean): void {
    const step = policy.savesLastBuild ? this.#request.step : null;
    const isLaterStep = step === "later";
    let saved = savedAfter(scope, resolved, policy, { accepted, step });
    if (!isLaterStep) saved = { ...saved, ...this.#seen, ...(policy.savesNotice && { notice }) };
    // Every build of a pinned directory prints its notice. Any other notice is printed once.
    const isDue = saved.pinned ? !isLaterStep : saved.notice !== scope.saved.notice;
    if (notice !== null && isDue && !this.#told.has(notice)) this.#say(notice);
    if (notice !== null) this.#told.add(notice);

    this.#state.lastEnvs.set(scope.file, resolved.env);
    if (!scope.canSave || JSON.stringify(saved) === JSON.stringify(readSavedEnv(scope.file))) return;
    if (buildDir === null) writeState(scope.file, saved);
    else if (isLaterStep) keepingFastCheck(buildDir, () => saveDirectoryEnv(buildDir, saved));
    else saveDirectoryEnv(buildDir, saved);
  }
}
