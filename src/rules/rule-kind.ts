// A kind of rule: one file that exports one of these, and one line in the table.

import type { Config } from "../config/config-types.js";
import type { Workspace } from "../workspace/paths.js";
import type { Rule } from "./rule.js";

/** Everything that rules are declared in. */
export interface Declarations {
  readonly workspace: Workspace;
  readonly config: Config;
  /** The adopted build directories, as real paths. */
  readonly buildDirs: readonly string[];
  /** Every rule's outputs, to leave out of source trees. Empty while the outputs are being collected. */
  readonly outputs: readonly string[];
  warn(message: string): void;
}

export interface Step {
  /** To be made fresh, after the rules that feed them. They need not be among the standing rules. */
  rules: Rule[];
  /** Whether it only uses the environment of its rules' build directory, and leaves the saved one as it is. */
  borrowsEnvironment?: boolean;
  /** Called once they are fresh; the build reads the text from standard output. */
  answer?(): string;
}

export interface RuleKind {
  /** The first word of its steps. */
  readonly name: string;
  /** The standing rules. This is called for every request, so it must be quick and change nothing. */
  rules(declarations: Declarations): Rule[];
  /** What a build asks for with these words, which follow the name. May throw an ExpectedError. */
  step?(words: readonly string[], declarations: Declarations): Step;
}
