// Decides from facts alone what to do about one target before make looks at it, and words the result.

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
  /** `ours`: we saw it being made, and nobody has changed it since. `intermediate`: make removed it after use. */
  file: "missing" | "intermediate" | "folder" | "ours" | "foreign";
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
  | { kind: "force"; cause: string; removes: boolean };

export function decide(
  { file, isUnfinished, isForMakefile, differences }: TargetFacts,
  mode: Mode,
): Decision {
  const { settings, files, isKnownToMake } = differences;
  if (file === "missing") return { kind: "expect" };
  // A second `mkdir` would fail, and make really remakes a makefile under -n.
  if (file === "folder" || (isForMakefile && mode.onlyAsks)) return { kind: "leave" };
  if (mode.takesWhatWasBuilt && settings !== null) return { kind: "leave" };
  if (settings === null && isKnownToMake) return { kind: files === null ? "leave" : "expect" };
  const cause =
    settings ?? files ?? (isUnfinished ? "it may be left from a build that did not finish" : null);
  if (cause === null) return { kind: "leave" };
  return { kind: "force", cause, removes: file === "ours" && !isForMakefile && !mode.onlyAsks };
}

export function countOf(targets: readonly string[]): string {
  return targets.length === 1 ? `${targets[0]}` : `${targets[0]} and ${targets.length - 1} more`;
}

/** One line for all the forced targets, which are given with their causes. */
export function summary(causes: ReadonlyMap<string, string>, { onlyAsks }: Mode): string {
  const distinct = [...new Set(causes.values())];
  const others = distinct.length > 1 ? "; `unstale why TARGET` tells of the others" : "";
  return `${onlyAsks ? "would remake" : "remaking"} ${countOf([...causes.keys()])}: ${distinct[0]}${others}`;
}
