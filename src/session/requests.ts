// The table of requests: one row for each kind, with all that sets it apart. request-handler.ts serves any row.

import path from "node:path";
import { goalsOfBuild, isStartedByTest, onlyUsesResults } from "../cmake/build-dir/build-goals.js";
import { readBuildRules } from "../cmake/build-dir/build-rules.js";
import { isAdopted } from "../cmake/build-dir/ledger.js";
import { readLedger } from "../cmake/build-dir/store.js";
import {
  moveDefaultsToBase,
  saveDirectoryEnv,
  savedEnvOf,
} from "../cmake/configure/environment/directory-env.js";
import { readRecord } from "../cmake/configure/last-configure.js";
import {
  adoptBuildDirs,
  forgetBuildDirs,
  prepareForNewDirs,
  recoverAdopted,
} from "../cmake/requests/adopt-build-dirs.js";
import { resetUserOptions } from "../cmake/requests/reset-options.js";
import { prepareShimConfigure } from "../cmake/requests/shim-configure.js";
import { lacksGoodConfigure, StartUndo } from "../cmake/requests/start-undo.js";
import { configureRule } from "../cmake/rule/configure-rule.js";
import { detach, isConfiguredAhead } from "../cmake/rule/detach.js";
import type { PassResult, SelectedRules } from "../engine/pass.js";
import { POLICIES, type Policy } from "../engine/policy.js";
import type { Declarations, Rule, Step } from "../engine/rule.js";
import type { Purpose } from "../env/purposes.js";
import type { Selection } from "../file-index/index-types.js";
import type { Request } from "../protocol/request.js";
import { type Environment, filterEnvironment } from "../system/environment.js";
import { type Failure, formatFailure, throwIfBug, usageError } from "../system/failure.js";
import { realPath, statOf } from "../system/files.js";
import { processInfo, terminalVariable } from "../system/process/processes.js";
import { adoptedFolders } from "../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { repairing } from "../workspace/state-file.js";
import { planOnly } from "./dry-run.js";
import { stepKindOf } from "./select-rules.js";
import type { SessionState } from "./session-state.js";

/** One turn of a request in the queue. */
export interface Turn {
  /** The build directories that `prepare` returned. */
  named: readonly string[];
  /** The trees that makefiles have asked about, once the rules are selected. */
  makeTrees(): readonly Selection[];
  selectRules(): Promise<SelectedRules>;
  /** Selects the rules, and runs those that are stale. */
  runRules(): Promise<PassResult>;
}

/** A build directory, or with null the workspace. `isMeant` is false if the request names only other directories. */
interface Scope {
  buildDir: string | null;
  isMeant: boolean;
  isNew: boolean;
}

export interface RequestRow {
  title: string;
  policy: Policy;
  env: Environment | null;
  /** Its row in the table of src/env/purposes.ts. Null if it brings no environment for the scope. */
  purpose(scope: Scope): Purpose | null;
  /** False for a dry run, which leaves every file as it is. */
  writes: boolean;
  /** Whether it writes its environment to the snapshot, and renews the scripts in `.unstale/`. */
  publishes: boolean;
  /** Whether it registers the workspace with the shell hooks, even if nothing has changed. */
  registers: boolean;
  /** Its place in a build, if it is a step of one. */
  step: "first" | "later" | null;
  /** Whether its answer goes to standard output, so that a tool's own lines must stay out of that stream. */
  answersOnStdout: boolean;
  /** What an invalid unstale.toml, env file or snapshot does to it. Unless it fails, the last good version applies. */
  onBadSettings: "fail" | "warn" | "ignore";
  /** Whether it lets a background job of this rule finish: `ifAlike` if its own environment wants the same run. */
  awaitsJob(rule: Rule): "always" | "ifAlike" | "never";
  /** What it changes before any rule is planned. Returns the build directories that it names. */
  prepare(): string[] | Promise<string[]>;
  /** `background` are the rules that may run outside a build. */
  wants(named: readonly string[], background: readonly Rule[], declarations: Declarations): Step;
  /** It is called again in a later turn for as long as it reports a wait. */
  work(turn: Turn): Promise<PassResult & { answer?: string }>;
  /** Runs once, after the last turn. */
  end(failures: readonly Failure[]): void;
}

type Say = (message: string) => void;

/** What a row has unless it says otherwise: a command that brings every rule up to date. */
const COMMAND: Omit<RequestRow, "title" | "policy" | "env"> = {
  purpose: () => null,
  writes: true,
  publishes: false,
  registers: false,
  step: null,
  answersOnStdout: false,
  onBadSettings: "fail",
  awaitsJob: () => "never",
  prepare: () => [],
  wants: (_named, background) => ({ rules: [...background] }),
  work: (turn) => turn.runRules(),
  end: () => {},
};

/** Searches for adopted directories if their list is lost. Tells whether there is a list. */
function recoverList(state: SessionState): boolean {
  const { workspace, neverStarted, warn } = state;
  const adopted =
    adoptedFolders(workspace, repairing(warn)) ?? (neverStarted ? null : recoverAdopted(workspace, warn));
  state.neverStarted = adopted === null;
  return adopted !== null;
}

/** Returns the real paths of `buildDirs`. Throws if one of them is not adopted. */
function adoptedAmong(workspace: Workspace, buildDirs: readonly string[]): string[] {
  const adopted = adoptedFolders(workspace) ?? [];
  return buildDirs.map(realPath).map((folder) => {
    if (adopted.includes(folder)) return folder;
    const names = adopted.map((other) => shownPath(workspace, other)).join(", ");
    const remedy = names === "" ? "`unstale start` adopts one" : `name one of ${names}`;
    throw usageError(`${shownPath(workspace, folder)} is not an adopted build directory`, remedy);
  });
}

function namedOrAll(workspace: Workspace, named: readonly string[]): readonly string[] {
  return named.length > 0 ? named : (adoptedFolders(workspace) ?? []);
}

/** The rules of the named build directories, and those of unstale.toml. */
function rulesOfNamed(named: readonly string[], background: readonly Rule[]): Step {
  const isMeant = ({ buildDir }: Rule): boolean =>
    named.length === 0 || buildDir === undefined || named.includes(buildDir);
  return { rules: background.filter(isMeant) };
}

function setPinned(workspace: Workspace, folder: string, pinned: boolean): void {
  const saved = savedEnvOf(workspace, folder);
  if (!isAdopted(readLedger(folder)) || !saved.lastRequest) {
    throw usageError(`${shownPath(workspace, folder)} is not configured yet`, "run `unstale sync` first");
  }
  saveDirectoryEnv(folder, { ...saved, pinned, notice: null });
}

/** Under `sudo make install` the step itself drops to the owner, but one of the processes above it is root's. */
function isOtherUsersBuild(pid: number): boolean {
  const owner = statOf(`/proc/${processInfo(pid)?.parent}`)?.uid;
  return owner !== undefined && owner !== process.getuid?.();
}

function purposeOfStep(pid: number, buildDir: string | null, isConfigure: boolean): Purpose {
  if (isOtherUsersBuild(pid)) return "as last build";
  if (buildDir === null) return "build";
  const goals = goalsOfBuild(pid, buildDir);
  // Below a make or ninja, a configure is CMake's own regeneration and part of that build.
  if (goals === null && isConfigure) return "configure";
  if (isStartedByTest(pid)) return "as last build";
  const targets = readRecord(buildDir).good?.observations.targets ?? {};
  return onlyUsesResults(goals ?? [], targets, () => readBuildRules(buildDir)) ? "install" : "build";
}

type Rows = {
  [Kind in Request["kind"]]: (
    request: Extract<Request, { kind: Kind }>,
    state: SessionState,
    say: Say,
  ) => Partial<RequestRow> & Pick<RequestRow, "policy">;
};

const ROWS: Rows = {
  ahead: (_request, state) => ({
    policy: POLICIES.daemon(),
    // Later passes write nothing among the sources, which may be in the middle of their deletion.
    ...(state.hookEntry === null && { end: () => void prepareForNewDirs(state.workspace) }),
    awaitsJob: () => "always",
    prepare() {
      recoverList(state);
      return [];
    },
    async work(turn) {
      const result = await turn.runRules();
      // This keeps each digest ready for make's next request, which also reports a tree that cannot be read.
      for (const tree of turn.makeTrees()) await state.disk.scan(tree).catch(throwIfBug);
      return result;
    },
  }),

  step(request, { workspace }, say) {
    const { pid } = request;
    const [name = "", ...words] = request.words;
    const kind = stepKindOf(name);
    return {
      title: name,
      policy: POLICIES.build(pid),
      purpose: ({ buildDir }) => purposeOfStep(pid, buildDir, name === "configuring"),
      step: kind.opensBuild ? "first" : "later",
      answersOnStdout: kind.answersOnStdout ?? false,
      onBadSettings: kind.opensBuild ? "warn" : "ignore",
      awaitsJob: (rule) =>
        name === "gate" && realPath(words[0] ?? "") === rule.buildDir ? "ifAlike" : "never",
      prepare() {
        kind.prepare?.(workspace, request, say);
        return [];
      },
      wants(_named, background, declarations) {
        const step = kind.read(words, declarations);
        // Nothing else in a build knows the rules of unstale.toml.
        const fromToml = kind.opensBuild ? background.filter(({ id }) => id.startsWith("toml:")) : [];
        return { ...step, rules: [...fromToml, ...step.rules] };
      },
    };
  },

  sync: ({ env, afresh, buildDirs }, state, say) => ({
    policy: POLICIES.command(afresh),
    purpose: ({ isMeant }) => (env && isMeant ? "switch" : null),
    publishes: true,
    awaitsJob: () => (afresh ? "never" : "ifAlike"),
    prepare() {
      const { workspace } = state;
      if (!recoverList(state) && statOf(path.join(workspace.root, "CMakeLists.txt")))
        say("no build directory is adopted here; `unstale start` does that");
      const named = adoptedAmong(workspace, buildDirs);
      if (env) for (const folder of namedOrAll(workspace, named)) moveDefaultsToBase(workspace, folder);
      return named;
    },
    wants: rulesOfNamed,
    end: () => void prepareForNewDirs(state.workspace),
  }),

  "dry-run": ({ afresh, buildDirs }, { workspace }) => ({
    policy: POLICIES.command(afresh),
    purpose: ({ isMeant }) => (isMeant ? "switch" : null),
    writes: false,
    awaitsJob: () => "always",
    prepare: () => adoptedAmong(workspace, buildDirs),
    wants: rulesOfNamed,
    async work(turn) {
      const { rules, contextOf } = await turn.selectRules();
      return { failures: [], waits: [], answer: JSON.stringify(await planOnly(rules, contextOf)) };
    },
  }),

  start(request, state, say) {
    const { workspace, settings, warn } = state;
    const undo = new StartUndo(workspace);
    return {
      policy: POLICIES.command(false),
      // It also gives its environment to a directory that it was not told of, but finds and adopts.
      purpose: ({ isMeant, isNew }) => (isMeant || isNew ? "build" : null),
      publishes: true,
      registers: true,
      awaitsJob: () => (request.cmakeArgs.length === 0 ? "ifAlike" : "never"),
      async prepare() {
        recoverList(state);
        await settings.reload();
        return adoptBuildDirs(workspace, settings.config, request, undo, warn);
      },
      end(failures) {
        undo.finish((folder) => failures.length > 0 && lacksGoodConfigure(folder), failures);
        for (const obstacle of prepareForNewDirs(workspace)) say(obstacle);
      },
    };
  },

  configure(request, state) {
    const undo = new StartUndo(state.workspace);
    return {
      policy: POLICIES.cmake(request.pid),
      purpose: ({ buildDir, isMeant }) => (buildDir !== null && isMeant ? "configure" : null),
      onBadSettings: "warn",
      prepare() {
        recoverList(state);
        return [prepareShimConfigure(state.workspace, request, undo, state.warn)];
      },
      wants: (named, _background, declarations) => ({
        rules: named.map((folder) => configureRule(folder, declarations)),
      }),
      end(failures) {
        undo.finish((folder) => failures.length > 0 && lacksGoodConfigure(folder), failures);
        prepareForNewDirs(state.workspace);
      },
    };
  },

  reset: (request, state) => ({
    policy: POLICIES.command(false),
    purpose: ({ isMeant }) => (isMeant ? "build" : null),
    prepare() {
      recoverList(state);
      return [resetUserOptions(state.workspace, request, state.warn)];
    },
  }),

  pin: ({ buildDirs, pinned }, state) => ({
    policy: POLICIES.command(false),
    prepare() {
      const { workspace } = state;
      recoverList(state);
      const named = adoptedAmong(workspace, buildDirs);
      for (const folder of namedOrAll(workspace, named)) setPinned(workspace, folder, pinned);
      return named;
    },
    wants: () => ({ rules: [] }),
  }),

  detach({ buildDirs }, state, say) {
    const { workspace, engine } = state;
    // What the daemon has configured for the snapshot is first configured for the last build again.
    let configuredAhead: string[] = [];
    return {
      policy: POLICIES.command(false),
      purpose: () => "as last request",
      onBadSettings: "ignore",
      prepare() {
        recoverList(state);
        const named = adoptedAmong(workspace, buildDirs);
        configuredAhead = namedOrAll(workspace, named).filter(isConfiguredAhead);
        return named;
      },
      wants: (_named, _background, declarations) => ({
        rules: configuredAhead.map((folder) => configureRule(folder, declarations)),
      }),
      async work({ named, runRules }) {
        const configured = await runRules();
        if (configured.waits.length > 0) return { failures: [], waits: configured.waits };
        configuredAhead = [];
        for (const failure of configured.failures)
          say(`${formatFailure(failure)}; it is detached all the same`);
        const folders = namedOrAll(workspace, named);
        const waits = folders.flatMap((folder) => detach(workspace, folder, say));
        if (waits.length > 0) return { failures: [], waits };
        forgetBuildDirs(workspace, named);
        engine.forget((id) => folders.some((folder) => id === `configure:${folder}`));
        return { failures: [], waits: [] };
      },
    };
  },
};

/** A build sends only its pid. A command finds its terminal itself, and sends it among its variables. */
function terminalOf(request: Request): Environment {
  if ("pid" in request) return terminalVariable(request.pid);
  return filterEnvironment(("env" in request && request.env) || {}, (name) => name === "UNSTALE_TERMINAL");
}

export function rowFor(request: Request, state: SessionState, say: Say): RequestRow {
  // TypeScript cannot see that a request's kind selects the row that takes this very request.
  const row = ROWS[request.kind](request as never, state, say);
  const policy = { ...row.policy, terminal: () => terminalOf(request) };
  return { ...COMMAND, title: request.kind, env: "env" in request ? request.env : null, ...row, policy };
}
