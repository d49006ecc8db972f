// Decides from facts alone what to do about one target before make looks at it, and words the result.

import { shortList } from "../../system/text/short-list.js";
import type { Owner } from "../target-file.js";

/** How a target's record differs from the present. */
export interface Differences {
  /** Such as "its recipe changed". This covers all that comes from the arguments and the environment. */
  settings: string | null;
  /** Such as "v.h changed". */
  files: string | null;
  /** Whether make will run the recipe anyway, since a prerequisite is phony, or has changed and is newer. */
  isKnownToMake: boolean;
}

export interface TargetFacts {
  /** `intermediate`: make removed it after use. */
  file: Owner | "intermediate";
  hasPrerequisites: boolean;
  /** Another file that its recipe writes, and that somebody has edited. It is looked for only if the target is stale. */
  editedByproduct(): string | null;
  isUnfinished: boolean;
  isForMakefile: boolean;
  differences: Differences;
}

export interface Mode {
  /** -n or -q. */
  onlyAsks: boolean;
  /** The goals only install, test or clean. */
  takesWhatWasBuilt: boolean;
}

export type Decision =
  | { kind: "leave" }
  /** Make runs the recipe of its own accord, if the goal needs the target. */
  | { kind: "expect" }
  | { kind: "force"; cause: string }
  /** It is stale, but may hold the user's work, so only make's own rules decide. */
  | { kind: "spare"; cause: string; byproduct: string | null };

export function decide(
  { file, hasPrerequisites, editedByproduct, isUnfinished, isForMakefile, differences }: TargetFacts,
  mode: Mode,
): Decision {
  const { settings, files, isKnownToMake } = differences;
  if (file === "missing") return { kind: "expect" };
  // A second `mkdir` would fail, and make really remakes a makefile under -n.
  if (file === "folder" || (isForMakefile && mode.onlyAsks)) return { kind: "leave" };
  if (mode.takesWhatWasBuilt && settings !== null) return { kind: "leave" };
  if (settings === null && isKnownToMake) return { kind: files === null ? "leave" : "expect" };
  const cause = settings ?? files ?? (isUnfinished ? "its recipe did not finish" : null);
  if (cause === null) return { kind: "leave" };
  // A rule with no prerequisites, such as `.env: ; cp .env.example $@`, is a fallback for a file that is missing.
  const isUsers = file === "edited" || (file === "foreign" && !hasPrerequisites && !isUnfinished);
  const byproduct = isUsers ? null : editedByproduct();
  return isUsers || byproduct !== null ? { kind: "spare", cause, byproduct } : { kind: "force", cause };
}

export function countOf(targets: readonly string[]): string {
  return shortList(targets, { most: 1 });
}

/** One line for all the forced targets, which are given with their causes. */
export function summary(causes: ReadonlyMap<string, string>, { onlyAsks }: Mode): string {
  const distinct = [...new Set(causes.values())];
  const others = distinct.length > 1 ? "; `unstale why TARGET` tells of the others" : "";
  return `${onlyAsks ? "would remake" : "remaking"} ${countOf([...causes.keys()])}: ${distinct[0]}${others}`;
}
