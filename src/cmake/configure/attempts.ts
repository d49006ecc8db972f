// When a configure runs CMake again, and how. Most configures take one attempt. This file is pure.

/**
 * `fresh` starts from an empty cache. The others are CMake's own rerun: `probe` on the old cache, only to see which
 * files it writes; `completion` on the new cache, with the user's files back in place; `fallback` on the old cache,
 * in place of a fresh configure that failed.
 */
export type AttemptKind = "fresh" | "probe" | "completion" | "fallback";

export interface Findings {
  /** `stopped` is a signal, a timeout or a cancellation. */
  exit: "succeeded" | "failed" | "stopped";
  /** Whether the project has code that can tell the wrapper of `try_compile` from the builtin. */
  seesWrapper: boolean;
  /** Whether the project tested for CMakeCache.txt, and found it. */
  sawCache: boolean;
  /** Whether the project sets the variable by which the gate is included. */
  shutOutGate: boolean;
  /** Whether a check may have failed for lack of memory or disk space. */
  hadAccident: boolean;
  /** Whether the run read, tested or appended to a file of an earlier configure. */
  wasMisled: boolean;
  /** Whether it overwrote a file that is not ours, and we do not know whether CMake's own rerun would. */
  overwroteUnexplained: boolean;
  /** Whether it overwrote a file that is not ours, and that CMake's own rerun spares. */
  overwroteSeeded: boolean;
  hasOldCache: boolean;
  /** `sync --fresh` asks for a fresh configure or none. */
  isForced: boolean;
}

interface Row {
  after: readonly AttemptKind[];
  when(findings: Findings): boolean;
  next: AttemptKind | "same";
  /** How often the row can apply in one configure. */
  most: number;
  /** Whether the configure fails if the row would apply once more. Otherwise the row is then passed over. */
  isFatal?: true;
}

const succeeded = ({ exit }: Findings): boolean => exit === "succeeded";

/** The first row that applies wins. */
const TABLE = {
  gate: { after: ["fresh"], when: (run) => run.shutOutGate, next: "fresh", most: 1 },
  wrapper: { after: ["fresh", "probe", "fallback"], when: (run) => run.seesWrapper, next: "same", most: 1 },
  cache: { after: ["fresh"], when: (run) => run.sawCache, next: "fresh", most: 1 },
  accident: { after: ["fresh"], when: (run) => run.hadAccident, next: "fresh", most: 1, isFatal: true },
  // Each round sets more files aside, and takes another branch of the project only if one of them steered it.
  leftover: { after: ["fresh"], when: (run) => run.wasMisled, next: "fresh", most: 20, isFatal: true },
  overwrite: {
    after: ["fresh"],
    when: (run) => succeeded(run) && run.overwroteUnexplained && run.hasOldCache,
    next: "probe",
    most: 1,
  },
  probed: { after: ["probe"], when: () => true, next: "fresh", most: 1 },
  seeded: {
    after: ["fresh"],
    when: (run) => succeeded(run) && run.overwroteSeeded,
    next: "completion",
    most: 1,
  },
  // The usual cause is a step that must run only once, such as unpacking an archive, behind a cache entry.
  // The fallback counts only if the project also works in an empty directory.
  failure: {
    after: ["fresh"],
    when: (run) => !succeeded(run) && run.hasOldCache && !run.isForced,
    next: "fallback",
    most: 1,
  },
} satisfies Record<string, Row>;

export type Reason = keyof typeof TABLE;

export type Next =
  { kind: AttemptKind; reason: Reason } | { kind: "give up"; reason: Reason } | { kind: "done" };

/** `earlier` has the reason of each attempt so far but the first. */
export function nextAttempt(last: AttemptKind, findings: Findings, earlier: readonly Reason[]): Next {
  if (findings.exit === "stopped") return { kind: "done" };
  for (const [reason, row] of Object.entries(TABLE) as [Reason, Row][]) {
    if (!row.after.includes(last) || !row.when(findings)) continue;
    if (earlier.filter((each) => each === reason).length < row.most)
      return { kind: row.next === "same" ? last : row.next, reason };
    if (row.isFatal) return { kind: "give up", reason };
  }
  return { kind: "done" };
}
