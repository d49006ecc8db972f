// The one loop that runs CMake for a configure. attempts.ts decides whether another run follows, and this file
// prepares the directory for it.

import path from "node:path";
import type { Change } from "../../record/changes.js";
import { jobError } from "../../system/failure.js";
import { remove, statOf, writeAtomic, writeIfChanged } from "../../system/files.js";
import { succeeded } from "../../system/process/run-child.js";
import { gateFile, platformFolders } from "../build-dir/layout.js";
import type { Ledger } from "../build-dir/ledger.js";
import type { Runner } from "../build-dir/runner.js";
import { type CheckedRun, checkModeOf } from "../checks/cached-run.js";
import {
  type Cache,
  cacheFile,
  type Entry,
  formatEntry,
  parseCache,
  readCache,
} from "../formats/cmake-cache.js";
import { findPreset, presetVariables } from "../formats/presets.js";
import { chooseIncludeVariable } from "../gate/project-include-variable.js";
import { mergeObservations } from "../reads/observations.js";
import { type AttemptKind, type Findings, nextAttempt, type Reason } from "./attempts.js";
import type { ConfigureEnv } from "./inputs/configure-env.js";
import { type ConfigureRecord, latestResult } from "./last-configure.js";
import { ConfigureWrites, type RunWrites } from "./leftovers/configure-writes.js";
import { choiceFor, ledgerArguments, runCMake } from "./run-cmake.js";

export interface ConfigureRequest {
  ledger: Ledger;
  record: ConfigureRecord;
  configureEnv: ConfigureEnv;
  /** Since the last configure that succeeded. */
  changes: readonly Change[];
  /** For `sync --fresh`: reuse no cached check, and never fall back to a rerun. */
  forced: boolean;
  /** Whether a fetched dependency that follows a branch is updated. */
  updatesFetched: boolean;
  /** Whether the project can be configured in an empty directory. It costs a scratch configure. */
  worksWhenEmpty(): Promise<boolean>;
  /** Stored with a failure, so that the daemon does not repeat the configure for the same inputs. */
  fingerprint: string;
  title: string;
}

export interface ConfigureRun extends CheckedRun {
  /** Whether a fresh configure failed, so that CMake ran on the old cache. */
  isRerun: boolean;
}

interface Attempt {
  kind: AttemptKind;
  run: CheckedRun;
  facts: RunWrites;
  findings: Findings;
  /** The files behind `findings`. Only a fresh attempt has any. */
  files: Record<"misleading" | "seeded" | "unexplained", string[]>;
}

/** In CMakeFiles. CMake only appends to its logs, and FortranCInterface skips its checks while it has its old answer. */
const NOT_IN_NEW_DIRECTORY = [
  "CMakeConfigureLog.yaml",
  "CMakeOutput.log",
  "CMakeError.log",
  "FortranCInterface",
];

function silenced(runner: Runner): Runner {
  return {
    progress: (message) => runner.progress(message),
    run: (command, options = {}) =>
      runner.run(command, {
        ...options,
        filter(text, stream) {
          options.filter?.(text, stream);
          return "";
        },
      }),
  };
}

/**
 * The cache for a rerun under new variables, options or tools, which the old cache would hide. It has what the fresh
 * configure found before it failed, and the project's old entries for the rest. So new CFLAGS take effect, and a compiler
 * that does not work still fails. The project's old switches win, since a guard may be one that starts as OFF.
 */
function mergedCacheText(old: Cache, partial: Cache): string {
  const kept = [...old.values()].filter(
    ({ name, type }) => !name.startsWith("CMAKE_") && (type === "BOOL" || !partial.has(name)),
  );
  const entries = new Map([...partial, ...kept.map((entry) => [entry.name, entry] as const)]);
  const lines = (entry: Entry): string =>
    `//${entry.help.replaceAll("\n", "\n//\\n")}\n${formatEntry(entry)}\n`;
  return [...entries.values()].map(lines).join("");
}

/** A rerun skips what the cache holds, but the result still depends on what the fresh run read in those steps. */
function withReadsOfBoth(reported: CheckedRun, fresh: CheckedRun, rerun: CheckedRun): CheckedRun {
  return {
    ...reported,
    observations: mergeObservations(fresh.observations, rerun.observations),
    accesses: [...fresh.accesses, ...rerun.accesses],
    written: [...fresh.written, ...rerun.written],
  };
}

function isSeenWhole({ exit, observations }: CheckedRun): boolean {
  return exit.kind === "exited" && observations.fault === null;
}

class ConfigureLoop {
  readonly #request: ConfigureRequest;
  readonly #runner: Runner;
  readonly #writes: ConfigureWrites;
  readonly #reasons: Reason[] = [];
  /** This file exists while the directory's last configure was a fallback. */
  readonly #fallbackMark: string;
  readonly #expectsFallback: boolean;
  #fallbackCache = "";

  constructor(request: ConfigureRequest, runner: Runner, writes: ConfigureWrites) {
    this.#request = request;
    this.#runner = runner;
    this.#writes = writes;
    const { ledger, forced } = request;
    this.#fallbackMark = gateFile(ledger.folder, "needs-rerun");
    this.#expectsFallback = !forced && ledger.lastCacheText !== "" && statOf(this.#fallbackMark) !== null;
  }

  async run(): Promise<ConfigureRun> {
    const { ledger, record, title } = this.#request;
    chooseIncludeVariable(ledger, latestResult(record)?.observations);
    this.#writes.setOldFilesAside([]);
    let last = await this.#attempt("fresh");
    let fresh = last;
    for (;;) {
      const next = nextAttempt(last.kind, last.findings, this.#reasons);
      if (next.kind === "done") return this.#finish(fresh, last);
      if (next.kind === "give up") {
        this.#writes.undoRun(last.facts);
        throw jobError(
          next.reason === "accident"
            ? `${title}: a check has no answer, since ${last.run.accident}; free some memory or disk space, and build again`
            : `${title}: each run of CMake finds another old file, such as ${last.files.misleading[0]}; delete the directory`,
        );
      }
      this.#reasons.push(next.reason);
      this.#prepare(next.kind, last);
      last = await this.#attempt(next.kind);
      if (last.kind === "fresh") fresh = last;
    }
  }

  /** Leaves the project's files as the next attempt must find them. */
  #prepare(next: AttemptKind, last: Attempt): void {
    const { ledger, changes } = this.#request;
    const writes = this.#writes;
    const { userFiles } = writes;
    if (next === "completion") userFiles.restore(last.files.seeded);
    else if (next === "fallback" && last.kind === "fresh") {
      writes.rollBack(last.facts);
      this.#fallbackCache = changes.every(({ kind }) => kind === "file")
        ? ledger.lastCacheText
        : mergedCacheText(parseCache(ledger.lastCacheText), readCache(ledger.folder) ?? new Map());
    } else {
      if (next === "probe" && last.kind === "fresh") userFiles.beforeProbe(last.files.unexplained);
      writes.undoRun(last.facts);
      if (last.kind === "probe" && next === "fresh") userFiles.afterProbe(last.findings.exit === "succeeded");
      if (next === "probe" || last.kind === "probe") userFiles.startOver();
      if (next === "fresh") writes.setOldFilesAside(last.files.misleading);
    }
  }

  /** Leaves CMake's own files as the attempt must find them, and returns the arguments that come before the user's. */
  #prepareCache(kind: AttemptKind): string[] {
    const { ledger, record, configureEnv } = this.#request;
    const { folder } = ledger;
    if (kind === "completion") return [];
    for (const detected of platformFolders(folder)) remove(detected);
    if (kind !== "fresh") {
      writeAtomic(cacheFile(folder), kind === "probe" ? ledger.lastCacheText : this.#fallbackCache);
      return [];
    }
    for (const name of NOT_IN_NEW_DIRECTORY) remove(path.join(folder, "CMakeFiles", name));
    if (this.#reasons.includes("cache") || latestResult(record)?.observations.testsForCache)
      remove(cacheFile(folder));
    const fromPreset = presetVariables(findPreset(ledger, configureEnv.passed), configureEnv.passed);
    return [
      `-DUNSTALE_FROM_PRESET=${[...fromPreset.keys()].join(";")}`,
      "-C",
      gateFile(ledger.buildDir, "wipe.cmake"),
    ];
  }

  async #attempt(kind: AttemptKind): Promise<Attempt> {
    const { ledger, configureEnv, forced, updatesFetched } = this.#request;
    const choice = choiceFor(ledger, configureEnv.passed);
    const args = [...this.#prepareCache(kind), ...ledgerArguments({ ...ledger, ...choice })];
    const [isFresh, hadCache] = [kind === "fresh", statOf(cacheFile(ledger.folder)) !== null];
    // The user sees the output of the fresh run or of the fallback, whichever served the last configure.
    const isSilent = kind === "probe" || kind === (this.#expectsFallback ? "fresh" : "fallback");
    const run = await runCMake(
      ledger,
      {
        args,
        // With this, integrations/gate/fetch/ lets CMake update a dependency that follows a branch.
        env: { ...choice.env, ...(updatesFetched && isFresh && { UNSTALE_UPDATE: "1" }) },
        doing: isFresh ? "configuring" : "rerunning CMake",
        checks: this.#reasons.includes("wrapper")
          ? "off"
          : checkModeOf(configureEnv.config, forced && isFresh),
        undo: this.#writes.changed.beginRun(),
      },
      isSilent ? silenced(this.#runner) : this.#runner,
    );

    const facts = this.#writes.factsOf(run.buildDirUse);
    const files = {
      misleading: isFresh && isSeenWhole(run) ? this.#writes.misleading(facts) : [],
      ...(isFresh ? this.#writes.userFiles.overwritten() : { seeded: [], unexplained: [] }),
    };
    const hasEnded = run.exit.kind === "exited";
    const mayMoveGate = isFresh && hasEnded && !this.#reasons.includes("gate");
    const findings: Findings = {
      exit: hasEnded ? (succeeded(run.exit) ? "succeeded" : "failed") : "stopped",
      seesWrapper: run.seesWrapper,
      sawCache: hadCache && run.observations.testsForCache,
      shutOutGate: mayMoveGate && chooseIncludeVariable(ledger, run.observations),
      hadAccident: run.accident !== null,
      wasMisled: files.misleading.length > 0,
      overwroteUnexplained: files.unexplained.length > 0,
      overwroteSeeded: files.seeded.length > 0,
      hasOldCache: ledger.lastCacheText !== "",
      isForced: forced,
    };
    return { kind, run, facts, findings, files };
  }

  /** `last` is `fresh` itself, a rerun that followed it, or a probe that was stopped. */
  async #finish(fresh: Attempt, last: Attempt): Promise<ConfigureRun> {
    const writes = this.#writes;
    // A project that works only on an old cache is broken for CI and for every new clone.
    const isRejected =
      last.kind === "fallback" &&
      last.findings.exit === "succeeded" &&
      !(await this.#request.worksWhenEmpty());
    const hasSucceeded = last.findings.exit === "succeeded" && !isRejected;
    // A fallback appends as plain CMake does. After a completion, the fresh run has appended already.
    if (last.kind === "completion") writes.undoAppends(fresh.facts);
    else if (last !== fresh && !hasSucceeded) writes.undoAppends(last.facts);

    if (last.kind === "fallback") {
      if (hasSucceeded) writeIfChanged(this.#fallbackMark, "");
      if (isRejected) remove(this.#fallbackMark);
      writes.commitFallback(last.facts);
      const isReported =
        !isRejected && (hasSucceeded || this.#expectsFallback || last.findings.exit === "stopped");
      return {
        ...withReadsOfBoth(isReported ? last.run : fresh.run, fresh.run, last.run),
        isRerun: hasSucceeded,
      };
    }
    const run =
      last === fresh
        ? fresh.run
        : withReadsOfBoth({ ...last.run, checks: fresh.run.checks }, fresh.run, last.run);
    if (!hasSucceeded) {
      writes.rollBack(fresh.facts);
      return { ...run, isRerun: false };
    }
    remove(this.#fallbackMark);
    const ownedFiles = writes.commit(fresh.facts, fresh.files.seeded, isSeenWhole(fresh.run));
    return { ...run, observations: { ...run.observations, ownedFiles }, isRerun: false };
  }
}

/** Unless it succeeds, the files that it had set aside and the user's files that it overwrote are put back. */
export async function runConfigure(request: ConfigureRequest, runner: Runner): Promise<ConfigureRun> {
  const writes = new ConfigureWrites(request.ledger, {
    removesLeftovers: request.configureEnv.config.removeLeftovers,
    knowsEarlier: request.record.good !== null,
  });
  try {
    return await new ConfigureLoop(request, runner, writes).run();
  } catch (error) {
    writes.rollBack(null);
    throw error;
  } finally {
    writes.changed.close();
  }
}
