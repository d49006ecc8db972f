// Every kind of rule.

import type { RuleKind } from "./kind.js";

export const RULE_KINDS: readonly RuleKind[] = [];
