// What a configure asked the file system, as plain data that can be stored and asked again.

import { statOf } from "../../system/files.js";
import type { SearchCall } from "../trace/find-calls.js";

export interface PathQuestion {
  /**
   * `exists`: whether it is a file, a folder or missing. `mode`: its permissions too. `link`: where it leads.
   * `time`: when it was modified. `content`: its bytes. `tree`: the bytes of all below it. `program`: its
   * bytes, and those of its interpreter.
   */
  kind: "exists" | "mode" | "link" | "time" | "content" | "tree" | "program";
  path: string;
}

export interface GlobQuestion {
  kind: "glob";
  /** Absolute. */
  pattern: string;
  recurses: boolean;
  listsFolders: boolean;
  followsLinks: boolean;
}

export interface SearchQuestion {
  kind: "search";
  search: SearchCall;
  /** The packages whose `find_package` is running, and whose `<Name>_ROOT` is therefore searched. */
  packages: string[];
  /** Whether a Find module answered this `find_package`. */
  byModule: boolean;
}

export interface PkgConfigQuestion {
  kind: "pkg-config";
  program: string;
  modules: string[];
}

/** The headers and libraries that a check names. They count also where the cache of checks is not used. */
export interface CheckQuestion {
  kind: "check";
  headers: string[];
  libraries: string[];
}

export interface GitQuestion {
  kind: "git";
  /** Of a command that only reads. */
  args: string[];
  folder: string;
}

export type Subject =
  PathQuestion | GlobQuestion | SearchQuestion | PkgConfigQuestion | CheckQuestion | GitQuestion;

export type Question = Subject & {
  /** "/file:line", in the project's own code where that led to it. */
  at: string;
  /** When it was first asked, in milliseconds. */
  time: number;
};

/** Path -> its state, in a form that depends on the question. A path that is missing has no entry. */
export type Answer = Record<string, string>;

export interface DiskReads {
  questions: Question[];
  /** Each variable that steers searches, such as CMAKE_PREFIX_PATH or ENV{PATH} -> all that it was given. */
  searchVariables: Record<string, string[]>;
  /** What the build writes outside the build directory: paths, and the bare names of targets. */
  buildOutputs: string[];
  /** When each program that the configure ran began and ended, in milliseconds. */
  programRuns: Interval[];
}

export type Interval = [from: number, to: number];

/** How far the clock that stamps files can be behind. */
export const CLOCK_LAG_MS = 10;

/** Whether a file last changed while one of these programs ran. */
export function wasWrittenByProgram(file: string, { programRuns }: Pick<DiskReads, "programRuns">): boolean {
  const changedAt = Number(statOf(file)?.ctimeNs ?? 0n) / 1e6;
  return programRuns.some(([from, to]) => changedAt > from - CLOCK_LAG_MS && changedAt <= to);
}

/** The same for the same question, wherever and whenever it is asked. */
export function keyOf(question: Subject): string {
  return JSON.stringify({ ...question, at: undefined, time: undefined });
}

export function mergeDiskReads(earlier: DiskReads | undefined, later: DiskReads | undefined): DiskReads {
  const questions = [...(earlier?.questions ?? []), ...(later?.questions ?? [])];
  const searchVariables = { ...earlier?.searchVariables };
  for (const [name, values] of Object.entries(later?.searchVariables ?? {})) {
    searchVariables[name] = [...new Set([...(searchVariables[name] ?? []), ...values])];
  }
  return {
    questions: [...new Map(questions.map((question) => [keyOf(question), question])).values()],
    searchVariables,
    programRuns: later?.programRuns ?? [],
    buildOutputs: [...new Set([...(earlier?.buildOutputs ?? []), ...(later?.buildOutputs ?? [])])],
  };
}
