// Decides from facts alone what to do about one target before make looks at it, and words the result.

import { shortList } from "../../system/text/short-list.js";
import type { Owner } from "../target-file.js";

/** How a target's record differs from the present. */
export interface Differences {
  /** Such as "the recipe changed". This covers all that comes from the arguments and the environment. */
  settings: string | null;
  /** Whether the settings count also for a goal that uses the results. */
  isIntended: boolean;
  /** Such as "v.h changed". */
  files: string | null;
}

export const NO_DIFFERENCES: Differences = { settings: null, isIntended: false, files: null };

/** The functions are called only if the target is stale. */
export interface TargetFacts {
  /** `intermediate`: make removed it after use. */
  file: Owner | "intermediate";
  /** Whether its rule only supplies a file that is missing, as `.env: ; cp .env.example $@` does. */
  isFallback: boolean;
  isUnfinished: boolean;
  isForMakefile: boolean;
  differences: Differences;
  /** Another file that its recipe writes, and that somebody has edited. */
  editedByproduct(): string | null;
  isOutOfDate(): boolean;
  alwaysRuns(): boolean;
}

export interface Mode {
  /** -n or -q. */
  onlyAsks: boolean;
  /** See variables.ts. */
  usesResults: boolean;
}

export type Decision =
  | { kind: "leave" }
  /** Make runs the recipe of its own accord, if the goal needs the target. */
  | { kind: "expect" }
  /** Make runs the recipe each time, and the recipe may decide by `$?` whether to do anything, as Kbuild's do. */
  | { kind: "backdate"; cause: string }
  | { kind: "force"; cause: string }
  /** It is stale, but may hold the user's work, so only make's own rules decide. */
  | { kind: "spare"; cause: string; byproduct: string | null };

const LEAVE: Decision = { kind: "leave" };

export function decide(facts: TargetFacts, mode: Mode): Decision {
  const { file, isFallback, isUnfinished, isForMakefile, differences } = facts;
  if (file === "missing") return { kind: "expect" };
  // A second `mkdir` would fail, and make really remakes a makefile under -n.
  if (file === "folder" || (isForMakefile && mode.onlyAsks)) return LEAVE;
  const settings = mode.usesResults && !differences.isIntended ? null : differences.settings;
  const cause = settings ?? differences.files ?? (isUnfinished ? "its recipe did not finish" : null);
  if (cause === null) return LEAVE;
  if (settings === null && facts.isOutOfDate()) return { kind: "expect" };
  const isUsers = file === "edited" || (file === "foreign" && isFallback && !isUnfinished);
  const byproduct = isUsers ? null : facts.editedByproduct();
  const isSpared = isUsers || byproduct !== null;
  if (settings === null && facts.alwaysRuns())
    return isSpared ? { kind: "expect" } : { kind: "backdate", cause };
  return isSpared ? { kind: "spare", cause, byproduct } : { kind: "force", cause };
}

export function countOf(targets: readonly string[]): string {
  return shortList(targets, { most: 1 });
}

/** One line for all the forced targets, which are given with their causes. */
export function summary(causes: ReadonlyMap<string, string>, { onlyAsks }: Pick<Mode, "onlyAsks">): string {
  const distinct = [...new Set(causes.values())];
  const others = distinct.length > 1 ? "; `unstale why TARGET` tells of the others" : "";
  return `${onlyAsks ? "would remake" : "remaking"} ${countOf([...causes.keys()])}: ${distinct[0]}${others}`;
}
