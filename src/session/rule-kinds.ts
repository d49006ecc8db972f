// Every kind of rule. Configures come first, since they declare other rules.

import { GATE } from "../rules/cmake/configure-rule.js";
import { CONFIGURING } from "../rules/cmake/external-configure.js";
import { GENERATED_KINDS } from "../rules/generate/schedule.js";
import { make } from "../rules/make/make-rule.js";
import type { RuleKind } from "../rules/rule-kind.js";

export const RULE_KINDS: readonly RuleKind[] = [GATE, CONFIGURING, make, ...GENERATED_KINDS];
