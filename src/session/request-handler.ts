// One request, as work for the queue: its rules, and the context that each runs in. requests.ts has what differs
// between the kinds of request.

import { learnCacheSecrets } from "../cmake/formats/cmake-cache.js";
import { currentBuildDirs } from "../cmake/requests/adopt-build-dirs.js";
import type { RuleRunner, Work } from "../engine/engine.js";
import type { PlannedJob } from "../engine/job.js";
import { inOrder, writesTo } from "../engine/order.js";
import type { PassResult, SelectedRules } from "../engine/pass.js";
import type { Plan, Rule, RuleContext, Step } from "../engine/rule.js";
import { scrubLogs } from "../engine/scrub-logs.js";
import type { Supplied } from "../env/env-files.js";
import { shellValuesFile } from "../env/snapshot-file.js";
import type { TrackedVariables } from "../env/tracked-variables.js";
import { track } from "../env/tracked-variables.js";
import type { Inputs, Selection } from "../file-index/index-types.js";
import { installMakeFiles } from "../make/include/install-make-files.js";
import { watchedTrees } from "../make/include/make-rule.js";
import type { Listener, Outcome } from "../protocol/request.js";
import type { Problem } from "../protocol/status-types.js";
import { ownEnvironment } from "../system/environment.js";
import type { Failure } from "../system/failure.js";
import { ExpectedError, formatFailure, toFailure } from "../system/failure.js";
import { statKeyOf, writeIfChanged } from "../system/files.js";
import { headMoveFiles } from "../system/git-head.js";
import { fingerprint } from "../system/hash.js";
import { CLI_FILE } from "../system/install-paths.js";
import { type Secrets, useSecrets } from "../system/text/secret.js";
import { prepareStateDir, stateFile, type Workspace } from "../workspace/paths.js";
import { dropUnusedValues } from "./private-state.js";
import { Publisher } from "./publish-env.js";
import type { ScopeEnv } from "./request-env.js";
import { RequestEnvironments } from "./request-env.js";
import type { RequestRow } from "./requests.js";
import { standingRules } from "./select-rules.js";
import type { SessionState } from "./session-state.js";
import { gitStateFiles, planAhead } from "./work-ahead.js";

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

/** Writes what builds and makefiles need to find this installation, and clears out what none of them needs. */
function renewStateFolder(workspace: Workspace): void {
  prepareStateDir(workspace);
  writeIfChanged(stateFile(workspace, "program"), `${process.execPath}\n${CLI_FILE}\n`);
  installMakeFiles(workspace);
  dropUnusedValues(workspace);
}

/** Who made the request. */
interface Client {
  listener: Listener;
  /** Those of the client's environment at first. The request adds those of the files that it reads. */
  secrets: Secrets;
  say(message: string): void;
}

export class RequestHandler implements Work {
  readonly listener: Listener;
  readonly #state: SessionState;
  readonly #request: RequestRow;
  readonly #say: (message: string) => void;
  readonly #secrets: Secrets;
  readonly #publisher: Publisher;
  readonly #environments: RequestEnvironments;
  #isPrepared = false;
  #answer = "";
  /** These three are as the latest selection of rules found them. */
  #step: Step = { rules: [] };
  #stepContext: RuleContext | undefined;
  #makeTrees: Selection[] = [];
  /** Files of the user's that are wrong, and rules that cannot be put in order. */
  #inputErrors: Failure[] = [];
  /** Whether rules were left out because no environment is known for them. */
  #snapshotMissing = false;

  constructor(state: SessionState, request: RequestRow, { listener, secrets, say }: Client) {
    const { output } = listener;
    this.listener = request.answersOnStdout
      ? { ...listener, output: output && ((text) => output(text, "stderr")) }
      : listener;
    this.#state = state;
    this.#request = request;
    this.#say = say;
    this.#secrets = secrets;
    this.#publisher = new Publisher(state, request);
    this.#environments = new RequestEnvironments(state, request, say);
  }

  waitLimitMs(): number {
    const { jobTimeoutSeconds } = this.#state.settings.config;
    return this.#request.policy.worksAhead ? Infinity : (jobTimeoutSeconds ?? Infinity) * 1000;
  }

  async turn(runRules: RuleRunner): Promise<PassResult> {
    const request = this.#request;
    useSecrets(this.#secrets);
    if (!this.#isPrepared) {
      this.#isPrepared = true;
      const isFirstOfSession = this.#state.hookEntry === null;
      if (request.writes && (isFirstOfSession || request.publishes)) renewStateFolder(this.#state.workspace);
      this.#environments.named = await request.prepare();
    }
    const selectRules = (): Promise<SelectedRules> => this.#selectRules();
    const { answer = "", ...result } = await request.work({
      named: this.#environments.named,
      makeTrees: () => this.#makeTrees,
      selectRules,
      runRules: async () => {
        const passed = await runRules(selectRules);
        // An interrupted pass reports no failure, and the work that follows it must not take that for success.
        this.listener.signal.throwIfAborted();
        return passed;
      },
    });
    const context = result.failures.length + result.waits.length === 0 ? this.#stepContext : undefined;
    this.#answer = (context && (await this.#step.answer?.(context))) ?? answer;
    // A build that needed no job should not wait for this.
    if (request.step === null && request.writes && scrubLogs(this.#state.workspace))
      this.#state.engine.saveHistory();
    return result;
  }

  async #selectRules(): Promise<SelectedRules> {
    const { workspace, disk, settings, snapshot, envFiles, gitHolds, warn } = this.#state;
    await disk.barrier();
    // The stat keys are taken before the files are read, so that an edit in between shows as a change next time.
    const keysOf = (files: string[]): [string, string][] => files.map((file) => [file, statKeyOf(file)]);
    const earlyKeys = keysOf([workspace.configFile, ...headMoveFiles(workspace.root)]);
    await settings.reload();
    // The settings may have listed further names as secret since the request came.
    this.#secrets.changeExceptions(settings.config.env);
    this.#secrets.add(ownEnvironment(), this.#request.env ?? {});
    const keys = new Map([...earlyKeys, ...keysOf(settings.config.env.files)]);
    const supplied = envFiles.read(settings.config.env.files);
    this.#secrets.add(supplied.values);
    this.#inputErrors = [...(settings.failure ? [settings.failure] : []), ...supplied.failures];
    const settingsKeys = this.#inputErrors.length === 0 ? keys : null;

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
      [...scopes].map(([buildDir, scope]) => [buildDir, this.#context(scope, supplied, settingsKeys)]),
    );
    const contextOf = ({ buildDir, title }: Rule): RuleContext => {
      const context = contexts.get(buildDir ?? null);
      if (!context) throw new Error(`${title} was not selected`);
      return context;
    };
    this.#stepContext = contexts.get(this.#step.buildDir ?? null);
    const planOf = (rule: Rule): Promise<Plan> =>
      this.#request.policy.worksAhead
        ? planAhead(rule, contextOf(rule), gitHolds, snapshot.writer)
        : rule.plan(contextOf(rule));
    return { rules: this.#runnable(wanted, scopes, supplied), contextOf, planOf };
  }

  async isServedBy({ rule, plan }: PlannedJob): Promise<boolean> {
    const request = this.#request;
    const awaits = request.awaitsJob(rule);
    if (awaits !== "ifAlike") return awaits === "always";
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

  outcome(failures: Failure[]): Outcome {
    const { onBadSettings, end } = this.#request;
    end(failures);
    const told = new Set(failures.map(formatFailure));
    const errors = this.#inputErrors.filter((error) => !told.has(formatFailure(error)));
    for (const error of onBadSettings === "warn" ? errors : [])
      this.#say(`${formatFailure(error)} (the last good version stays in force)`);
    const answer = failures.length === 0 ? this.#answer : "";
    return { failures: onBadSettings === "fail" ? [...errors, ...failures] : failures, answer };
  }

  /** The rules that this request wants, and all that there are. Their inputs are watched from here on. */
  async #rules(): Promise<{ wanted: Rule[]; all: Rule[] }> {
    const { workspace, engine, disk, settings, warn } = this.#state;
    const { config } = settings;
    const buildDirs = this.#state.buildDirs?.folders ?? [];
    const { rules, declarations } = standingRules({ workspace, config, buildDirs, warn });
    this.#makeTrees = watchedTrees(declarations);
    const files = [
      workspace.configFile,
      workspace.snapshotFile,
      ...[shellValuesFile(workspace) ?? []].flat(),
      ...config.env.files,
      ...gitStateFiles(workspace.root),
    ];
    try {
      const background = rules.filter((rule) => rule.background);
      this.#step = this.#request.wants(this.#environments.named, background, declarations);
      const { inputs } = this.#step;
      const producers = inputs ? background.filter((rule) => writesTo(rule, inputs)) : [];
      const wanted = inOrder([...this.#step.rules, ...producers], background);
      // A step has its own copy of a standing rule, whose variables are expensive to work out twice.
      const all = [...new Map([...rules, ...wanted].map((rule) => [rule.id, rule])).values()];
      const ids = new Set(all.map(({ id }) => id));
      engine.forget((id) => !ids.has(id));
      return { wanted, all };
    } catch (error) {
      if (this.#request.step === null) this.#inputErrors.push(toFailure(error));
      throw error;
    } finally {
      await disk.retain([
        { files, trees: this.#makeTrees },
        ...(this.#step.inputs ? [this.#step.inputs] : []),
        ...rules.map((rule) => rule.inputs),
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
    const stepDir = this.#step.buildDir;
    const resolve = (buildDir: string | null, more: readonly string[] = []): ScopeEnv => {
      const scope = this.#environments.resolve(buildDir, [...(names.get(buildDir) ?? []), ...more], tracked);
      this.#secrets.add(scope.resolved.env);
      if (buildDir !== null) learnCacheSecrets(buildDir);
      return scope;
    };
    const ofBuild = stepDir === undefined ? null : resolve(stepDir, names.get(null));
    const scopes = new Map<string | null, ScopeEnv>();
    const users = this.#step.answer ? [...wanted, this.#step] : wanted;
    for (const buildDir of new Set(users.map((user) => user.buildDir ?? null))) {
      const scope =
        buildDir === stepDir && ofBuild
          ? ofBuild
          : resolve(buildDir, buildDir === null ? [] : names.get(null));
      if (buildDir === null && ofBuild) this.#environments.share(ofBuild, scope);
      else if (!ofBuild || (buildDir === stepDir && !this.#step.borrowsEnvironment)) scope.remember();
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
    const { worksAhead } = this.#request.policy;
    const isUnknown = ({ buildDir }: Rule): boolean => !scopes.get(buildDir ?? null)?.known;
    const lacking = wanted.filter(
      (rule) => (isUnknown(rule) || !supplied.complete) && rule.variables.length > 0,
    );
    const [error] = supplied.complete ? [lacking.length > 0 && snapshot.failure] : supplied.failures;
    if (error && !worksAhead) throw new ExpectedError(error);
    this.#snapshotMissing = lacking.some(isUnknown) && !snapshot.failure;
    const rules = wanted.filter((rule) => !lacking.includes(rule));
    if (!worksAhead && this.#request.writes)
      for (const rule of rules) gitHolds.release(rule, this.#state.workspace);
    return rules;
  }

  #context(
    { resolved, info }: ScopeEnv,
    supplied: Supplied,
    settingsKeys: RuleContext["settingsKeys"],
  ): RuleContext {
    const { workspace, settings, disk } = this.#state;
    return {
      workspace,
      config: settings.config,
      settingsKeys,
      disk,
      policy: this.#request.policy,
      env: { ...supplied.values, ...resolved.env },
      callerEnv: resolved.env,
      externalInputs: fingerprint(resolved.env),
      environment: info,
      say: this.#say,
    };
  }

  #recentInputs(standing: readonly Rule[]): Inputs[] {
    const { recentInputs } = this.#state;
    for (const { id, inputs } of this.#request.step === null ? [] : this.#step.rules) {
      recentInputs.delete(id);
      recentInputs.set(id, inputs);
    }
    for (const { id } of standing) recentInputs.delete(id);
    for (const id of [...recentInputs.keys()].slice(0, -RECENT_STEPS)) recentInputs.delete(id);
    return [...recentInputs.values()];
  }
}
