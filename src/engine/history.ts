// The last jobs, and what was wrong after the last request.

import type { DormantRule, JobRecord, Problem, Report } from "../protocol/status-types.js";
import type { Failure } from "../system/failure.js";
import { remove } from "../system/files.js";
import { withoutSecrets } from "../system/text/secret.js";
import { adoptedFolders, buildsFile } from "../workspace/adopted-dirs.js";
import { LIMITS } from "../workspace/limits.js";
import { stateFile, type Workspace } from "../workspace/paths.js";
import { damageIn, peekState, readState, writeState } from "../workspace/state-file.js";
import { jobOutputFolder, jobOutputsFolder } from "./job-output.js";

/** A rule's last failure, and the inputs that it failed on (null if it failed before it could run). */
export interface LastFailure {
  title: string;
  failure: Failure;
  fingerprint: string | null;
}

interface Stored {
  jobs: JobRecord[];
  problems: Problem[];
  /** The last failures, by rule. */
  setbacks: [string, LastFailure][];
  /** By rule. The first release did not store this. */
  dormant?: [string, DormantRule][];
}

const JOBS_IN_REPORT = 10;

function blank(): Stored {
  return { jobs: [], problems: [], setbacks: [] };
}

function historyFile(workspace: Workspace): string {
  return stateFile(workspace, "history");
}

/** Oldest first. */
export function readHistory(workspace: Workspace): JobRecord[] {
  return peekState<Stored>(historyFile(workspace))?.jobs ?? [];
}

/** The report of an idle engine. */
function reportOf(workspace: Workspace, { jobs, problems, dormant = [] }: Stored): Report {
  return {
    state: problems.some(({ severity }) => severity === "error") ? "failed" : "fresh",
    buildDirs: adoptedFolders(workspace) ?? [],
    queue: [],
    jobs: jobs.slice(-JOBS_IN_REPORT),
    problems,
    dormant: dormant.map(([, rule]) => rule),
  };
}

/** What a view of the stored state cannot show. */
export function storedDamage(workspace: Workspace): string[] {
  return damageIn([historyFile(workspace), buildsFile(workspace)]);
}

export function storedReport(workspace: Workspace): Report {
  const report = reportOf(workspace, peekState<Stored>(historyFile(workspace)) ?? blank());
  const damage = storedDamage(workspace).map((message): Problem => ({ severity: "warning", message }));
  return { ...report, problems: [...damage, ...report.problems] };
}

export class History {
  readonly #workspace: Workspace;
  readonly #warn: (message: string) => void;
  readonly #stored: Stored;

  constructor(workspace: Workspace, warn: (message: string) => void) {
    this.#workspace = workspace;
    this.#warn = warn;
    this.#stored = readState<Stored>(historyFile(workspace), warn) ?? blank();
    // We hold the engine's lock, so whoever ran these has died.
    for (const job of this.#stored.jobs) if (job.result === "running") job.result = "cancelled";
  }

  report(): Report {
    return reportOf(this.#workspace, this.#stored);
  }

  begin(job: Pick<JobRecord, "rule" | "kind" | "title" | "cause" | "askedBy">): JobRecord {
    const { jobs } = this.#stored;
    const id = (jobs.at(-1)?.id ?? 0) + 1;
    const startedAt = new Date().toISOString();
    const record: JobRecord = {
      id,
      ...job,
      startedAt,
      durationMs: 0,
      result: "running",
      error: null,
      changes: [],
    };
    jobs.push(record);
    this.#write(() => {
      // A lost history starts its numbers again, and an unsaved one repeats them.
      remove(id === 1 ? jobOutputsFolder(this.#workspace) : jobOutputFolder(this.#workspace, id));
      for (const old of jobs.splice(0, jobs.length - LIMITS.historyJobs)) {
        remove(jobOutputFolder(this.#workspace, old.id));
      }
    });
    return record;
  }

  /** Stores the records that `begin` gave, as they are now. */
  save(): void {
    this.#write(() => {});
  }

  lastFailures(): Map<string, LastFailure> {
    return new Map(this.#stored.setbacks);
  }

  dormantRules(): Map<string, DormantRule> {
    return new Map(this.#stored.dormant);
  }

  saveProblems(
    problems: Problem[],
    rules: { lastFailures: ReadonlyMap<string, LastFailure>; dormant: ReadonlyMap<string, DormantRule> },
  ): void {
    // A tool's output is in the job's own file.
    const setbacks = [...rules.lastFailures].map(([id, { failure, ...rest }]): [string, LastFailure] => [
      id,
      {
        ...rest,
        failure: failure.kind === "job" ? { kind: "job", cause: failure.cause, output: "" } : failure,
      },
    ]);
    const dormant = [...rules.dormant].sort(([left], [right]) => (left < right ? -1 : 1));
    const old = this.#stored;
    const before = JSON.stringify([old.problems, old.setbacks, old.dormant ?? []]);
    if (JSON.stringify([problems, setbacks, dormant]) === before) return;
    Object.assign(this.#stored, { problems, setbacks, dormant });
    this.save();
  }

  /** A history that cannot be saved is no reason to stop the work. */
  #write(first: () => void): void {
    try {
      first();
      writeState(historyFile(this.#workspace), withoutSecrets(this.#stored));
    } catch (error) {
      this.#warn(`the history of jobs was not saved: ${error instanceof Error ? error.message : error}`);
    }
  }
}
