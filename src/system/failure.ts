// Expected failures as data. They are formatted here for the terminal, the log and the socket.

/** What callers need to know of some failed jobs, so that none has to read it from the wording. */
export interface JobFacts {
  /** The title of a build directory that adoption has refused. `unstale sync --fresh` can still adopt it. */
  refusedDir?: string;
  /** CMake has failed in its usual way, by printing an error and exiting with 1. */
  isCMakeError?: boolean;
}

export type Failure =
  /** The command cannot work as it was given, or on this machine. */
  | { kind: "usage"; cause: string; remedy: string }
  /** A file that the user wrote is invalid. `line` is null if the error is not on a single line. */
  | { kind: "input"; file: string; line: number | null; cause: string }
  /** Work did not succeed. `output` is what the tool printed, and `shown` tells that the requester has seen it. */
  | ({ kind: "job"; cause: string; output: string; shown?: true } & JobFacts);

/** Carries a failure to the code that reports it. Any other exception is a bug or a system error. */
export class ExpectedError extends Error {
  readonly failure: Failure;

  constructor(failure: Failure) {
    super(formatFailure(failure));
    this.failure = failure;
  }
}

export function usageError(cause: string, remedy: string): ExpectedError {
  return new ExpectedError({ kind: "usage", cause, remedy });
}

export function inputError(file: string, line: number | null, cause: string): ExpectedError {
  return new ExpectedError({ kind: "input", file, line, cause });
}

export function jobError(cause: string, output = "", facts: JobFacts = {}): ExpectedError {
  return new ExpectedError({ kind: "job", cause, output, ...facts });
}

/** One line, without the `unstale:` prefix and without a job's output. */
export function formatFailure(failure: Failure): string {
  switch (failure.kind) {
    case "usage":
      return `${failure.cause}; ${failure.remedy}`;
    case "input":
      return `${failure.file}${failure.line === null ? "" : `:${failure.line}`}: ${failure.cause}`;
    case "job":
      return failure.cause;
  }
}

export function exitCode(failure: Failure): 1 | 2 {
  return failure.kind === "job" ? 1 : 2;
}

/** The `code` of a system error, such as "ENOENT". */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** Errors that come from outside the program, although they name no system call. */
const OUTSIDE_CODES = ["ABORT_ERR", "ECONNRESET", "ERR_FS_FILE_TOO_LARGE"];

/** Whether the error is a mistake in our code, and neither an expected failure nor a system error. */
export function isBug(error: unknown): boolean {
  if (!(error instanceof Error)) return true;
  if (error instanceof ExpectedError || "syscall" in error) return false;
  const code = errorCode(error) ?? "";
  // Node throws a TypeError for a path that holds a NUL. Such a path can come from a damaged file.
  if (code === "ERR_INVALID_ARG_VALUE") return !error.message.includes("null bytes");
  return !OUTSIDE_CODES.includes(code);
}

/** Every `catch` that drops its error calls this first, so that it cannot hide a programming error. */
export function throwIfBug(error: unknown): void {
  if (isBug(error)) throw error;
}

/** Returns the result of the call, or null if it failed. A programming error is still thrown. */
export function attempt<T>(call: () => T | undefined): T | null {
  try {
    return call() ?? null;
  } catch (error) {
    throwIfBug(error);
    return null;
  }
}

/** Like `attempt`, for a call that returns nothing. */
export function succeeds(call: () => void): boolean {
  return attempt(() => call() ?? true) !== null;
}

const REMEDIES: Readonly<Record<string, string>> = {
  ENOSPC: "free some disk space and try again",
  EDQUOT: "free some disk space and try again",
  EACCES: "check its owner and permissions",
  EPERM: "check its owner and permissions",
  EROFS: "the file system must be writable",
  EMFILE: "raise the limit on open files (ulimit -n)",
};

/** Turns whatever was thrown into a failure. Only a bug keeps its stack trace. */
export function toFailure(error: unknown): Failure {
  if (error instanceof ExpectedError) return error.failure;
  if (!(error instanceof Error)) return { kind: "job", cause: String(error), output: "" };
  if ("syscall" in error) {
    const remedy = REMEDIES[errorCode(error) ?? ""];
    return { kind: "job", cause: remedy ? `${error.message}; ${remedy}` : error.message, output: "" };
  }
  return { kind: "job", cause: `internal error: ${error.message}`, output: error.stack ?? "" };
}
