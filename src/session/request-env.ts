// The environment of each build directory, and of the workspace, during one request.

import { directoryScope } from "../cmake/configure/environment/directory-env.js";
import { removeFastCheck } from "../cmake/gate/fast-check-script.js";
import type { Config } from "../config/config-types.js";
import type { EnvironmentInfo } from "../engine/rule.js";
import type { Purpose, ResolvedEnv } from "../env/resolve-env.js";
import { resolveEnv } from "../env/resolve-env.js";
import { withAccepted, withLateVariables, withRequest } from "../env/save-env.js";
import type { EnvScope, SavedEnv } from "../env/saved-env.js";
import { NO_SAVED_ENV, readSavedEnv } from "../env/saved-env.js";
import type { TrackedVariables } from "../env/tracked-variables.js";
import { track } from "../env/tracked-variables.js";
import type { Request } from "../protocol/request.js";
import { withoutParentVariables } from "../system/environment.js";
import { statOf } from "../system/files.js";
import { headPosition } from "../system/git-head.js";
import { quoteShell } from "../system/text/quote.js";
import type { Workspace } from "../workspace/paths.js";
import { shownPath, stateFile } from "../workspace/paths.js";
import { writeState } from "../workspace/state-file.js";
import { holdReason } from "./git-hold.js";
import { purposeOf } from "./request-purpose.js";
import { opensBuild } from "./select-rules.js";
import type { SessionState } from "./session-state.js";

export interface ScopeEnv {
  scope: EnvScope;
  resolved: ResolvedEnv;
  info: EnvironmentInfo;
  /** False if neither the request, the snapshot nor an earlier request has given it one. */
  known: boolean;
  /** Saves it as the scope's own, and says what was kept. */
  remember(): void;
}

const NAMED_AT_MOST = 5;

function listed(names: readonly string[]): string {
  const more = names.length - NAMED_AT_MOST;
  return more > 0 ? `${names.slice(0, NAMED_AT_MOST).join(", ")} and ${more} more` : names.join(", ");
}

function noticeOf({ kept, keptFolders, notFollowed }: ResolvedEnv, title: string): string | null {
  const folder = quoteShell(title);
  if (notFollowed.length > 0)
    return `${title}: pinned, so not following ${listed(notFollowed)}; \`unstale unpin ${folder}\` ends that`;
  const names = [...kept, ...keptFolders.map((place) => `${place} in PATH`)];
  if (names.length === 0) return null;
  return `${title}: keeping ${listed(names)}, which this environment lacks; \`unstale sync ${folder}\` switches on purpose`;
}

export function workspaceEnvFile(workspace: Workspace): string {
  return stateFile(workspace, "environment");
}

/** For the rules of unstale.toml. They have no toolchain, so they follow every variable. */
function workspaceScope(workspace: Workspace, names: readonly string[], config: Config): EnvScope {
  const file = workspaceEnvFile(workspace);
  return {
    file,
    saved: readSavedEnv(file) ?? NO_SAVED_ENV,
    isNew: false,
    canSave: statOf(workspace.stateDir) !== null,
    tracked: track([...names, ...config.env.track], config.env.ignore),
    ignored: [],
    isBuiltin: () => false,
    selectsToolchain: () => false,
    withoutPreset: (env) => env,
    foundThrough: () => [],
  };
}

export class RequestEnvironments {
  readonly #state: SessionState;
  readonly #request: Request;
  readonly #say: (message: string) => void;
  /** Working a purpose out reads /proc, and it cannot change during a request. */
  readonly #purposes = new Map<string | null, Purpose | null>();
  readonly #told = new Set<string>();
  /** The snapshot and git as the request found them. What happens later is news for the daemon. */
  #seen: Pick<SavedEnv, "snapshotVersion" | "reflogBytes" | "headCommit"> | null = null;
  /** The build directories that the command names. */
  named: readonly string[] = [];

  constructor(state: SessionState, request: Request, say: (message: string) => void) {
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
    if (!this.#purposes.has(buildDir)) this.#purposes.set(buildDir, purposeOf(request, buildDir, this.named));
    const given = "env" in request ? request.env : null;
    // A command also gives its environment to a directory that it finds and adopts.
    const asked =
      this.#purposes.get(buildDir) ?? (given && scope.isNew && request.kind === "start" ? "build" : null);
    if (asked) this.#purposes.set(buildDir, asked);

    const published = snapshot.environment(allTracked);
    const lastEnv = lastEnvs.get(scope.file);
    const followsSnapshot =
      snapshot.version !== null && (snapshot.version !== saved.snapshotVersion || !saved.own);
    const purpose = asked ?? (followsSnapshot ? "build" : "own");
    const requested = withoutParentVariables(
      (asked && given) || (followsSnapshot ? published : (lastEnv ?? published)),
    );
    // Only tracked variables are stored. The daemon also remembers the owner's others, which an edit may come to read.
    const own = (purpose === "as built" && lastEnv) || requested;
    const resolved = resolveEnv(scope, own, purpose, [requested, lastEnv ?? {}, published]);
    const lost = !asked && followsSnapshot ? snapshot.lostSecrets.filter(scope.tracked.has) : [];
    const unavailable = [...new Set([...resolved.unavailable, ...lost])].filter(
      (name) => !(name in resolved.env),
    );
    const notice = buildDir === null ? null : noticeOf(resolved, shownPath(workspace, buildDir));
    const sources = { install: "install", "as built": "install", own: "saved" } as const;
    const source =
      purpose in sources ? sources[purpose as keyof typeof sources] : asked ? "request" : "snapshot";
    const saves = asked !== null && purpose !== "own" && request.kind !== "dry-run";
    const save = (accepted: boolean): void => {
      if (saves) this.#save({ buildDir, scope, resolved, purpose, notice }, accepted);
    };
    const info: EnvironmentInfo = {
      requested,
      source,
      unavailable,
      pinned: saved.pinned,
      pinNotice: saved.pinned ? notice : null,
      heldByGit: request.kind === "ahead" ? holdReason(workspace.root, saved) : null,
      accept: () => save(true),
    };
    // A configure by hand compares its variables with the saved ones first, and then accepts.
    const remember = (): void => void (purpose !== "configure" && save(false));
    return {
      scope,
      resolved,
      info,
      known: asked !== null || snapshot.version !== null || saved.own !== null,
      remember,
    };
  }

  /** Saves a build's environment as the workspace's own too, since the rules of unstale.toml run in it. */
  share({ resolved }: ScopeEnv, { scope }: ScopeEnv): void {
    this.#save({ buildDir: null, scope, resolved, purpose: "build", notice: null }, false);
  }

  /** For the step of an inner directory, which leaves the saved environment as it is but for new variables. */
  extend({ scope, resolved }: ScopeEnv): void {
    const saved = withLateVariables(scope, resolved.env);
    if (scope.canSave && JSON.stringify(saved) !== JSON.stringify(scope.saved)) writeState(scope.file, saved);
  }

  #save(
    use: {
      buildDir: string | null;
      scope: EnvScope;
      resolved: ResolvedEnv;
      purpose: Purpose;
      notice: string | null;
    },
    accepted: boolean,
  ): void {
    const { buildDir, scope, resolved, purpose, notice } = use;
    const step = this.#request.kind === "step" ? this.#request.words : null;
    const isLaterStep = step !== null && !opensBuild(step) && purpose !== "configure";
    const before = readSavedEnv(scope.file);
    let saved = withRequest(scope, resolved);
    if (accepted) saved = withAccepted(scope, saved, resolved, purpose);
    // A task may read a variable that the gate does not compare, so its step counts as part of the build.
    if (step && purpose !== "configure" && (accepted || isLaterStep)) saved = { ...saved, built: saved.own };
    if (!isLaterStep) saved = { ...saved, ...this.#seen };
    if (!isLaterStep && purpose !== "install" && purpose !== "as built") saved = { ...saved, notice };
    const isNews = saved.pinned ? !isLaterStep : saved.notice !== scope.saved.notice;
    if (notice !== null && isNews && !this.#told.has(notice)) this.#say(notice);
    if (notice !== null) this.#told.add(notice);

    this.#state.lastEnvs.set(scope.file, resolved.env);
    if (!scope.canSave || JSON.stringify(saved) === JSON.stringify(before)) return;
    // The fast check stands for the environment of the build that wrote it, and for the base at that time.
    if (buildDir !== null && !isLaterStep) removeFastCheck(buildDir);
    writeState(scope.file, saved);
  }
}
