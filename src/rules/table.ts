// Every kind of rule.

import { GENERATED_KINDS } from "./generated.js";
import type { RuleKind } from "./kind.js";
import { make } from "./make.js";

export const RULE_KINDS: readonly RuleKind[] = [make, ...GENERATED_KINDS];
