// The settings of unstale.toml, checked and with defaults filled in. Paths are absolute.

import type { Algorithm } from "../system/hash.js";

/** Where a rule was declared, for messages. */
export interface Place {
  file: string;
  line: number | null;
}

export interface HashSettings {
  name: string;
  place: Place;
  input: string;
  output: string;
  symbol: string;
  algorithm: Algorithm;
  /** A template file, or null for the form that the output's extension implies. */
  template: string | null;
}

export interface TaskSettings {
  name: string;
  place: Place;
  run: string[];
  /** Globs, relative to the workspace. Null stands for the whole source tree. */
  inputs: string[] | null;
  outputs: string[];
  env: string[];
  timeoutSeconds: number | null;
}

export interface MirrorSettings {
  name: string;
  place: Place;
  from: string;
  to: string;
}

export interface Config {
  buildDirs: string[];
  debounceMs: number;
  /** Null unless the user sets a limit. */
  jobTimeoutSeconds: number | null;
  /** Whether the results of compile checks are reused. */
  checkCache: boolean;
  /** Whether a build reconfigures when a git command of the configure would print something else. */
  followGit: boolean;
  /** Whether the files that the configure and the build no longer write are removed. */
  removeLeftovers: boolean;
  /** Whether a compile or a link whose inputs have the same content is skipped. */
  skipUnchanged: boolean;
  /** Files and folders whose changes never cause a configure, or a command to run again. */
  ignorePaths: string[];
  env: {
    /** Names, where `*` stands for any characters. */
    track: string[];
    ignore: string[];
    files: string[];
    /** Names of variables and options that are secret, or are not, whatever they suggest. */
    secret: string[];
    notSecret: string[];
  };
  /** What `unstale make` leaves to make alone. The targets are globs, relative to the workspace. */
  make: { ignoreVariables: string[]; ignoreTargets: string[] };
  hashes: HashSettings[];
  tasks: TaskSettings[];
  mirrors: MirrorSettings[];
}

export const DEFAULT_CONFIG: Config = {
  buildDirs: [],
  debounceMs: 50,
  jobTimeoutSeconds: null,
  checkCache: true,
  followGit: true,
  removeLeftovers: true,
  skipUnchanged: true,
  ignorePaths: [],
  env: { track: [], ignore: [], files: [], secret: [], notSecret: [] },
  make: { ignoreVariables: [], ignoreTargets: [] },
  hashes: [],
  tasks: [],
  mirrors: [],
};
