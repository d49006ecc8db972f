// One request, as work for the engine: its rules, and the context that each runs in.

import type { EngineRequest } from "../engine/engine.js";
import type { PlannedJob } from "../engine/job.js";
import type { SelectedRules } from "../engine/pass.js";
import type { Plan, Requester, Rule, RuleContext, Step } from "../engine/rule.js";
import type { Supplied } from "../env/env-files.js";
import { shellValuesFile } from "../env/snapshot-file.js";
import type { TrackedVariables } from "../env/tracked-variables.js";
import { track } from "../env/tracked-variables.js";
import type { Inputs } from "../file-index/index-types.js";
import type { Outcome, PlannedRule, Request } from "../protocol/request.js";
import type { Problem } from "../protocol/status-types.js";
import type { Failure } from "../system/failure.js";
import { ExpectedError, formatFailure, toFailure } from "../system/failure.js";
import { realPath, stampOf } from "../system/files.js";
import { headMoveFiles } from "../system/git-head.js";
import { fingerprint } from "../system/hash.js";
import { learnSecrets } from "../system/text/secret.js";
import { inBackground } from "./background-rule.js";
import { currentBuildDirs, forgetBuildDirs, prepareForNewDirs } from "./build-dirs/adopt-build-dirs.js";
import { isUnconfigured, StartUndo } from "./build-dirs/start-undo.js";
import { planOnly } from "./dry-run.js";
import { gitStateFiles } from "./git-hold.js";
import { prepareRequest } from "./prepare-request.js";
import { Publisher } from "./publish-env.js";
import type { ScopeEnv } from "./request-env.js";
import { RequestEnvironments } from "./request-env.js";
import { opensBuild, standingRules, wantedRules } from "./select-rules.js";
import type { SessionState } from "./session-state.js";

const RECENT_STEPS = 32;
const NO_SNAPSHOT = "there is no snapshot to follow, so builds do their own work; `unstale sync` writes one";

/** The variables that the rules of each scope read. The workspace's scope is null. */
function namesByScope(rules: readonly Rule[]): Map<string | null, string[]> {
  const names = new Map<string | null, string[]>();
  for (const { buildDir = null, variables } of rules) {
    names.set(buildDir, [...(names.get(buildDir) ?? []), ...variables.map(({ name }) => name)]);
  }
  return names;
}

function requesterOf(request: Request): Requester {
  if (request.kind === "ahead") return { kind: "daemon" };
  if (request.kind === "step") return { kind: "build", pid: request.pid };
  if (request.kind === "configure") return { kind: "cmake", pid: request.pid };
  return { kind: "user", forced: "afresh" in request && request.afresh };
}

export class RequestHandler implements EngineRequest<Rule> {
  readonly title: string;
  readonly #state: SessionState;
  readonly #request: Request;
  readonly #requester: Requester;
  readonly #say: (message: string) => void;
  readonly #publisher: Publisher;
  readonly #environments: RequestEnvironments;
  readonly startUndo: StartUndo;
  /** Whether the session has served no request before this one. */
  readonly #isFirst: boolean;
  #step: Step | null = null;
  #dryRun: PlannedRule[] = [];
  /** Files of the user's that are wrong, and rules that cannot be put in order. */
  #inputErrors: Failure[] = [];
  /** Whether rules were left out because no environment is known for them. */
  #snapshotMissing = false;

  constructor(state: SessionState, request: Request, say: (message: string) => void) {
    this.title = request.kind === "step" ? (request.words[0] ?? "step") : request.kind;
    this.#state = state;
    this.#request = request;
    this.#requester = requesterOf(request);
    this.#say = say;
    this.#isFirst = state.hookEntry === null;
    this.startUndo = new StartUndo(state.workspace);
    this.#publisher = new Publisher(state, request);
    this.#environments = new RequestEnvironments(state, request, say);
  }

  waitLimitMs(): number {
    return this.#request.kind === "ahead" ? Infinity : this.#state.settings.config.jobTimeoutSeconds * 1000;
  }

  async prepare(): Promise<void> {
    this.#environments.named = await prepareRequest(this.#state, this.#request, this.startUndo, this.#say);
  }

  async selectRules(): Promise<SelectedRules<Rule>> {
    const { workspace, disk, settings, snapshot, envFiles, warn } = this.#state;
    await disk.barrier();
    // The files are stamped before they are read, so that an edit in between shows as a change next time.
    const stampsOf = (files: string[]): [string, string][] => files.map((file) => [file, stampOf(file)]);
    const earlyStamps = stampsOf([workspace.configFile, ...headMoveFiles(workspace.root)]);
    await settings.reload();
    // The settings may have listed further names as secret since the request came.
    if ("env" in this.#request) learnSecrets(this.#request.env ?? {});
    const stamps = new Map([...earlyStamps, ...stampsOf(settings.config.env.files)]);
    const supplied = envFiles.read(settings.config.env.files);
    this.#inputErrors = [...(settings.failure ? [settings.failure] : []), ...supplied.failures];
    const settingsStamps = this.#inputErrors.length === 0 ? stamps : null;

    this.#state.buildDirs = currentBuildDirs(workspace, settings.config, warn);
    const { wanted, all } = await this.#rules();
    const names = namesByScope(all);
    const { env } = settings.config;
    const tracked = track([...[...names.values()].flat(), ...env.track], env.ignore);
    this.#publisher.updateHookRegistry(tracked, this.#state.buildDirs?.folders ?? null);
    this.#publisher.updateSnapshot(tracked, this.#environments.named);
    if (snapshot.failure) this.#inputErrors.push(snapshot.failure);

    const scopes = this.#scopes(wanted, names, tracked);
    const contexts = new Map(
      [...scopes].map(([buildDir, scope]) => [buildDir, this.#context(scope, supplied, settingsStamps)]),
    );
    const contextOf = ({ buildDir, title }: Rule): RuleContext => {
      const context = contexts.get(buildDir ?? null);
      if (!context) throw new Error(`${title} was not selected`);
      return context;
    };
    const rules = this.#runnable(wanted, scopes, supplied);
    const planOf = (rule: Rule): Promise<Plan> => rule.plan(contextOf(rule));
    if (this.#request.kind !== "dry-run") return { rules, contextOf, planOf };
    this.#dryRun = await planOnly(rules, contextOf);
    return { rules: [], contextOf, planOf };
  }

  /** Whether the background job that runs now does what this request needs. */
  async isServedBy({ rule, plan }: PlannedJob<Rule>): Promise<boolean> {
    const request = this.#request;
    if (request.kind === "ahead" || request.kind === "dry-run") return true;
    if (request.kind === "step") {
      const [word, folder = ""] = request.words;
      if (word !== "gate" || realPath(folder) !== rule.buildDir) return false;
    } else if (
      !(request.kind === "sync" && !request.afresh) &&
      !(request.kind === "start" && request.cmakeArgs.length === 0)
    ) {
      return false;
    }
    const names = rule.variables.map(({ name }) => name);
    const environments = new RequestEnvironments(this.#state, request, () => {});
    const { resolved } = environments.resolve(rule.buildDir ?? null, names, track(names, []));
    return (await plan.serves?.(resolved.env)) ?? true;
  }

  collectProblems(): Problem[] {
    try {
      this.#state.disk.save();
    } catch (error) {
      this.#state.warn(`fingerprints were not saved: ${formatFailure(toFailure(error))}`);
    }
    const errors = this.#inputErrors.map(
      (error): Problem => ({ severity: "error", message: formatFailure(error) }),
    );
    return this.#snapshotMissing ? [...errors, { severity: "warning", message: NO_SNAPSHOT }] : errors;
  }

  /** An invalid unstale.toml, env file or snapshot fails a command. A build or a configure goes on with its last good version. */
  outcome(failures: Failure[]): Outcome {
    const request = this.#request;
    this.startUndo.finish((folder) => failures.length > 0 && isUnconfigured(folder), failures);
    const told = new Set(failures.map(formatFailure));
    const errors = this.#inputErrors.filter((error) => !told.has(formatFailure(error)));
    if (request.kind === "detach") {
      if (failures.length === 0) forgetBuildDirs(this.#state.workspace, this.#environments.named);
      return { failures, answer: "" };
    }
    // Later passes of the daemon write nothing among the sources, which may be in the middle of their deletion.
    if (request.kind === "ahead" ? this.#isFirst : ["start", "sync", "configure"].includes(request.kind)) {
      const obstacles = prepareForNewDirs(this.#state.workspace);
      if (request.kind === "start") obstacles.forEach(this.#say);
    }
    if (request.kind !== "step" && request.kind !== "configure") {
      const answer = request.kind === "dry-run" ? JSON.stringify(this.#dryRun) : "";
      return { failures: [...errors, ...failures], answer };
    }
    if (request.kind === "configure" || opensBuild(request.words)) {
      for (const error of errors) this.#say(`${formatFailure(error)} (the last good version stays in force)`);
    }
    return { failures, answer: failures.length === 0 ? (this.#step?.answer?.() ?? "") : "" };
  }

  /** The rules that this request wants, and all that there are. Their inputs are watched from here on. */
  async #rules(): Promise<{ wanted: Rule[]; all: Rule[] }> {
    const { workspace, engine, disk, settings, warn } = this.#state;
    const { config } = settings;
    const buildDirs = this.#state.buildDirs?.folders ?? [];
    const { rules, declarations } = standingRules({ workspace, config, buildDirs, warn });
    const files = [
      workspace.configFile,
      workspace.snapshotFile,
      ...[shellValuesFile(workspace) ?? []].flat(),
      ...config.env.files,
      ...gitStateFiles(workspace.root),
    ];
    try {
      const { wanted, step } = wantedRules(this.#request, this.#environments.named, rules, declarations);
      this.#step = step;
      // A step has its own copy of a standing rule, whose variables are expensive to work out twice.
      const all = [...new Map([...rules, ...wanted].map((rule) => [rule.id, rule])).values()];
      engine.keepOnly(new Set(all.map(({ id }) => id)));
      return { wanted, all };
    } catch (error) {
      if (this.#request.kind !== "step") this.#inputErrors.push(toFailure(error));
      throw error;
    } finally {
      await disk.retain([
        { files, trees: [] },
        ...rules.map((rule) => rule.inputs),
        { files: rules.flatMap((rule) => rule.watched?.() ?? []), trees: [] },
        ...this.#recentInputs(rules),
      ]);
    }
  }

  /** All rules of a build's step run in the environment of that build's directory. */
  #scopes(
    wanted: readonly Rule[],
    names: ReadonlyMap<string | null, string[]>,
    tracked: TrackedVariables,
  ): Map<string | null, ScopeEnv> {
    const stepDir = this.#step?.rules.find(({ buildDir }) => buildDir !== undefined)?.buildDir;
    const resolve = (buildDir: string | null, more: readonly string[] = []): ScopeEnv =>
      this.#environments.resolve(buildDir, [...(names.get(buildDir) ?? []), ...more], tracked);
    const ofBuild = stepDir === undefined ? null : resolve(stepDir, names.get(null));
    const scopes = new Map<string | null, ScopeEnv>();
    for (const buildDir of new Set(wanted.map((rule) => rule.buildDir ?? null))) {
      const scope =
        buildDir === stepDir && ofBuild
          ? ofBuild
          : resolve(buildDir, buildDir === null ? [] : names.get(null));
      if (buildDir === null && ofBuild) this.#environments.share(ofBuild, scope);
      else if (!ofBuild || (buildDir === stepDir && !this.#step?.borrowsEnvironment)) scope.remember();
      else if (buildDir === stepDir) this.#environments.extend(scope);
      scopes.set(buildDir, ofBuild ?? scope);
    }
    return scopes;
  }

  /** Leaves out the rules that read variables if their values are unknown, as with no snapshot or a bad env file. */
  #runnable(
    wanted: readonly Rule[],
    scopes: ReadonlyMap<string | null, ScopeEnv>,
    supplied: Supplied,
  ): Rule[] {
    const { snapshot, gitHolds } = this.#state;
    const background = this.#request.kind === "ahead";
    const isUnknown = ({ buildDir }: Rule): boolean => !scopes.get(buildDir ?? null)?.known;
    const lacking = wanted.filter(
      (rule) => (isUnknown(rule) || !supplied.complete) && rule.variables.length > 0,
    );
    const [error] = supplied.complete ? [lacking.length > 0 && snapshot.failure] : supplied.failures;
    if (error && !background) throw new ExpectedError(error);
    this.#snapshotMissing = lacking.some(isUnknown) && !snapshot.failure;
    const rules = wanted.filter((rule) => !lacking.includes(rule));
    if (background) return rules.map((rule) => inBackground(rule, gitHolds, snapshot.writer));
    if (this.#request.kind !== "dry-run")
      for (const rule of rules) gitHolds.release(rule, this.#state.workspace);
    return rules;
  }

  #context(
    { resolved, info }: ScopeEnv,
    supplied: Supplied,
    settingsStamps: RuleContext["settingsStamps"],
  ): RuleContext {
    const { workspace, settings, disk } = this.#state;
    return {
      workspace,
      config: settings.config,
      settingsStamps,
      disk,
      requester: this.#requester,
      env: { ...supplied.values, ...resolved.env },
      callerEnv: resolved.env,
      externalInputs: fingerprint(resolved.env),
      environment: info,
      say: this.#say,
    };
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
}
