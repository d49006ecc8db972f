// Every kind of rule.

import type { RuleKind } from "./kind.js";
import { make } from "./make.js";

export const RULE_KINDS: readonly RuleKind[] = [make];
