// Every kind of rule. Configures come first, since they declare other rules.

import type { RuleKind } from "../engine/rule.js";
import { GENERATED_KINDS } from "../generate/schedule.js";
import { GATE } from "../rules/cmake/configure-rule.js";
import { CONFIGURING } from "../rules/cmake/external-configure.js";
import { make } from "../rules/make/make-rule.js";

export const RULE_KINDS: readonly RuleKind[] = [GATE, CONFIGURING, make, ...GENERATED_KINDS];
