// What `unstale make` holds in memory from the start of a build to its end. A build is a make with all its sub-makes.

import type { RecordedFile } from "../observe/file-record.js";
import type { Workspace } from "../workspace/paths.js";
import type { Invocation } from "./command-line.js";
import type { Expansion, ExpansionCommand } from "./expansion/expand.js";
import type { Recipe } from "./expansion/parse.js";
import type { Journal } from "./journal.js";
import type { Observation } from "./observation.js";
import type { Records } from "./records/records.js";
import type { Maker } from "./records/target-record.js";
import type { Owner } from "./target-file.js";

/** A target that a make may come to remake. */
export interface Watched {
  label: number;
  /** Of its record. */
  key: string;
  recipe: Recipe;
  /** `rewriteKey` when make went ahead. */
  statKey: string | null;
  owner: Owner;
  /** Why it is forced, or null if it is not. */
  cause: string | null;
  /** Why it only gets an old date, or null. */
  backdatedFor: string | null;
  wasSkipped: boolean;
}

/** For a make that has asked us. `touched` is a file to which its launcher gives the present date. */
export interface Answer {
  text?: string;
  touched?: string;
}

export interface PlannedMake {
  pid: number;
  make: Invocation;
  command: ExpansionCommand;
  expansion: Expansion;
  maker: Maker;
  /** The labels of the recipes within which it runs. */
  within: number[];
  /** If there are any, the label of its phony recipes, since what those read counts for the recipe around them. */
  phonyLabel: number | null;
  watched: Map<string, Watched>;
  /** The recorded inputs as they were when make went ahead. */
  atStart: RecordedFile[];
  startMs: number;
}

export interface Build {
  workspace: Workspace;
  /** The make that the user started, with the variables that it takes over from the last build. */
  outermost: Invocation;
  startMs: number;
  observation: Observation;
  journal: Journal;
  records: Records;
  /** Holds the plans and the probes. It is named as make reaches it. */
  folder: string;
  /** Whether this process serves for the daemon, and so outlasts the build. */
  isResident: boolean;
  /** Whether an expansion may serve again, in a later build or in the fast check. */
  keepsExpansions: boolean;
  skipsUnchanged: boolean;
  ignoredVariables: readonly string[];
  counts(variable: string): boolean;
  ignoresInput(file: string): boolean;
  /** Takes a path from the workspace. Null if no target is ignored. */
  ignoresTarget: ((target: string) => boolean) | null;
  say(message: string): void;
  /** For what another program has printed. */
  print(text: string): void;
  makes: PlannedMake[];
  /** By the key of the record. */
  watched: Map<string, Watched>;
  /** What to do when a make tells that it has come to a recipe or a probe, by its label. */
  onReaching: Map<number, () => Answer | Promise<Answer>>;
  /** The variables that a makefile names or a recipe reads. */
  followed: Set<string>;
  /** Null until the outermost make has been planned. See variables.ts. */
  usesResults: boolean | null;
}
