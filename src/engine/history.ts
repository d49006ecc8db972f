// The last jobs, and what was wrong after the last request.

import type { DormantRule, JobRecord, Problem, Report } from "../protocol/status-types.js";
import type { Failure } from "../system/failure.js";
import { remove } from "../system/files.js";
import { withoutSecrets } from "../system/text/secret.js";
import { adoptedFolders, buildsFile } from "../workspace/adopted-dirs.js";
import { LIMITS } from "../workspace/limits.js";
import type { Workspace } from "../workspace/paths.js";
import { privateFile } from "../workspace/private-folder.js";
import { damageIn, peekState, readState, writeState } from "../workspace/state-file.js";
import { jobOutputFolder, jobOutputsFolder } from "./job-output.js";

/** A rule's last failure, and the inputs that it failed on (null if it failed before it could run). */
export interface LastFailure {
  title: string;
  failure: Failure;
  fingerprint: string | null;
}

export interface StoredHistory {
  jobs: JobRecord[];
  problems: Problem[];
  /** These two are listed by the id of the rule. */
  lastFailures: [string, LastFailure][];
  dormant: [string, DormantRule][];
}

const JOBS_IN_REPORT = 10;

function blank(): StoredHistory {
  return { jobs: [], problems: [], lastFailures: [], dormant: [] };
}

function historyFile(workspace: Workspace): string {
  return privateFile(workspace, "history");
}

/** Oldest first. */
export function readHistory(workspace: Workspace): JobRecord[] {
  return peekState<StoredHistory>(historyFile(workspace))?.jobs ?? [];
}

/** The report of an idle engine. */
function reportOf(workspace: Workspace, { jobs, problems, dormant }: StoredHistory): Report {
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
  const report = reportOf(workspace, peekState<StoredHistory>(historyFile(workspace)) ?? blank());
  const damage = storedDamage(workspace).map((message): Problem => ({ severity: "warning", message }));
  return { ...report, problems: [...damage, ...report.problems] };
}

export class History {
  readonly #workspace: Workspace;
  readonly #warn: (message: string) => void;
  readonly #stored: StoredHistory;

  constructor(workspace: Workspace, warn: (message: string) => void) {
    this.#workspace = workspace;
    this.#warn = warn;
    this.#stored = readState<StoredHistory>(historyFile(workspace), warn) ?? blank();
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
    return new Map(this.#stored.lastFailures);
  }

  dormantRules(): Map<string, DormantRule> {
    return new Map(this.#stored.dormant);
  }

  saveProblems(
    problems: Problem[],
    rules: { lastFailures: ReadonlyMap<string, LastFailure>; dormant: ReadonlyMap<string, DormantRule> },
  ): void {
    // A tool's output is in the job's own file.
    const lastFailures = [...rules.lastFailures].map(([id, { failure, ...rest }]): [string, LastFailure] => [
      id,
      {
        ...rest,
        failure: failure.kind === "job" ? { kind: "job", cause: failure.cause, output: "" } : failure,
      },
    ]);
    const dormant = [...rules.dormant].sort(([left], [right]) => (left < right ? -1 : 1));
    const old = this.#stored;
    const before = JSON.stringify([old.problems, old.lastFailures, old.dormant]);
    if (JSON.stringify([problems, lastFailures, dormant]) === before) return;
    Object.assign(this.#stored, { problems, lastFailures, dormant });
    this.save();
  }

  /** A history that cannot be saved is no reason to stop the work. */
  #write(first: () => void): void {
    // The next request need not know these secrets. A job's record is changed in place, since the job still holds it.
    const { jobs, ...rest } = this.#stored;
    for (const job of jobs) Object.assign(job, withoutSecrets(job));
    Object.assign(this.#stored, withoutSecrets(rest));
    try {
      first();
      writeState(historyFile(this.#workspace), this.#stored);
    } catch (error) {
      this.#warn(`the history of jobs was not saved: ${error instanceof Error ? error.message : error}`);
    }
  }
}
