// The answers that the disk gave when a configure ended, and how the present answers differ from them.

import type { Environment } from "../../system/environment.js";
import { statOf } from "../../system/files.js";
import { isWithinAny } from "./disk-view.js";
import { gitOutput } from "./git-commands.js";
import { type Answer, type DiskReads, keyOf, type Question, wasWrittenByProgram } from "./questions.js";
import { currentScan, latestScan } from "./scan-cache.js";
import type { ScanContext } from "./scan-context.js";

export interface DiskRecord {
  context: ScanContext;
  /** One for each question of the configure, in their order. */
  answers: Answer[];
  /** Path -> how many configures in a row it changed during. Nobody knows which state of it CMake saw. */
  races: Record<string, { count: number; question: number }>;
  /** The paths among the answers that configures write themselves. */
  own: string[];
}

export interface DiskDifference {
  path: string;
  how: "appeared" | "changed" | "vanished";
  question: Question;
}

/** The disk just before a configure. */
export interface DiskAtStart {
  /** By the key of each question that the previous configure asked. */
  answers: ReadonlyMap<string, Answer>;
  previous: DiskRecord | null;
}

/** A path that changed during this many configures in a row may be changed by the configure itself. */
export const SELF_CHANGING = 3;

/** The answers to these depend on options and variables too, which a configure may change. */
const DEPENDS_ON_SETTINGS: readonly Question["kind"][] = ["search", "pkg-config", "check", "program"];

/** Git's answers are those from the last comparison, which comes just before every configure. */
const lastAnswers = new WeakMap<ScanContext, Answer[]>();

export function answersAtStart(reads: DiskReads | undefined, previous: DiskRecord | undefined): DiskAtStart {
  if (!reads || !previous) return { answers: new Map(), previous: null };
  const scanned = latestScan(reads, previous.context).answers;
  const compared = lastAnswers.get(previous.context) ?? previous.answers;
  const answers = reads.questions.map(
    (question, index) =>
      [keyOf(question), (question.kind === "git" ? compared : scanned)[index] ?? {}] as const,
  );
  return { answers: new Map(answers), previous };
}

async function currentAnswers(reads: DiskReads, context: ScanContext, env: Environment): Promise<Answer[]> {
  const { answers } = await currentScan(reads, context);
  return Promise.all(
    reads.questions.map(async (question, index) => {
      const asksGit =
        question.kind === "git" &&
        context.followsGit &&
        !isWithinAny([...context.ignored, ...context.outputFolders], question.folder);
      return asksGit ? { [question.folder]: await gitOutput(question, env) } : (answers[index] ?? {});
    }),
  );
}

function differences(question: Question, before: Answer, after: Answer): DiskDifference[] {
  const found: DiskDifference[] = [];
  for (const [path, state] of Object.entries(after)) {
    if (before[path] !== state) found.push({ path, how: path in before ? "changed" : "appeared", question });
  }
  for (const path of Object.keys(before))
    if (!(path in after)) found.push({ path, how: "vanished", question });
  return found;
}

/** Whether the configure may have asked before this difference from the start came about. */
function mayBeUnseen(
  { path, how, question }: DiskDifference,
  isKnownQuestion: boolean,
  startedMs: number,
): boolean {
  const isComparable = isKnownQuestion && !DEPENDS_ON_SETTINGS.includes(question.kind);
  if (question.kind === "git") return isComparable && how === "changed";
  if (how === "vanished") return isComparable;
  const stat = statOf(path);
  // A folder's ctime moves with each entry, which tells nothing about the folder itself.
  const changedAt = Number((stat?.isDirectory() ? stat.birthtimeNs : stat?.ctimeNs) ?? 0n) / 1e6;
  // What is older than the configure, and yet was not there at its start, came in with a renamed folder.
  return changedAt > question.time || (isComparable && changedAt < startedMs);
}

export async function recordDisk(
  reads: DiskReads,
  context: ScanContext,
  configure: { start: DiskAtStart; startedMs: number; written: readonly string[]; env: Environment },
): Promise<DiskRecord> {
  const { start, startedMs, written, env } = configure;
  const answers = await currentAnswers(reads, context, env);
  const races: DiskRecord["races"] = {};
  const own = new Set<string>();
  reads.questions.forEach((question, index) => {
    const atStart = start.answers.get(keyOf(question));
    for (const difference of differences(question, atStart ?? {}, answers[index] ?? {})) {
      const { path } = difference;
      const isUnseen = mayBeUnseen(difference, atStart !== undefined, startedMs);
      const count = (start.previous?.races[path]?.count ?? 0) + 1;
      const isSuspected = !isUnseen || count >= SELF_CHANGING || start.previous?.own.includes(path);
      if (isSuspected && question.kind !== "git" && wasWrittenByProgram(path, reads)) own.add(path);
      else if (isUnseen && !isWithinAny(written, path)) races[path] = { count, question: index };
    }
  });
  return { context, answers, races, own: [...own] };
}

export async function diskDifferences(
  reads: DiskReads,
  record: DiskRecord,
  env: Environment,
): Promise<DiskDifference[]> {
  const answers = await currentAnswers(reads, record.context, env);
  lastAnswers.set(record.context, answers);
  const raced = Object.entries(record.races).flatMap(([path, { question }]): DiskDifference[] => {
    const asked = reads.questions[question];
    return asked ? [{ path, how: "changed", question: asked }] : [];
  });
  return [
    ...raced,
    ...reads.questions.flatMap((question, index) =>
      differences(question, record.answers[index] ?? {}, answers[index] ?? {}),
    ),
  ];
}
