// What a workspace tells about itself: the JSON of `status --json`, /v1/status and /v1/events.

export interface JobRecord {
  /** Counts up for the life of the workspace. */
  id: number;
  rule: string;
  kind: string;
  title: string;
  cause: string;
  askedBy: "daemon" | "user" | "build";
  /** ISO 8601. */
  startedAt: string;
  durationMs: number;
  result: "running" | "done" | "failed" | "cancelled";
  /** Why it failed, in one line. */
  error: string | null;
  /** Its effects, such as the cache entries that it changed. */
  changes: string[];
}

export interface QueueEntry {
  /** A rule's title, or the kind of a request whose turn has not come. */
  title: string;
  state: "running" | "queued" | "waiting";
  /** The running job's progress, or what is waited for. */
  detail: string;
}

export interface Problem {
  /** An error makes the state `failed`; a warning does not. */
  severity: "error" | "warning";
  message: string;
}

/** A rule that is not fresh, and is not run either. */
export interface DormantRule {
  title: string;
  /** What it waits for. */
  reason: string;
}

/** The part of the status that the engine knows. */
export interface Report {
  state: "fresh" | "busy" | "failed";
  /** Absolute. */
  buildDirs: string[];
  queue: QueueEntry[];
  /** The latest, oldest first. */
  jobs: JobRecord[];
  problems: Problem[];
  dormant: DormantRule[];
}

export interface Status extends Omit<Report, "state"> {
  state: Report["state"] | "stopped";
  pid: number | null;
  socket: string;
  workspace: string;
  version: string;
}

export type EngineEvent =
  | { event: "state"; state: Report["state"] }
  /** Sent when a job starts, and again when it ends. */
  | { event: "job"; job: JobRecord }
  | { event: "progress"; job: number; message: string }
  | { event: "message"; message: string };
