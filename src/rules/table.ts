// Every kind of rule. Configures come first, since they declare other rules.

import { CONFIGURING } from "./announcement.js";
import { GATE } from "./configure.js";
import { GENERATED_KINDS } from "./generated.js";
import type { RuleKind } from "./kind.js";
import { make } from "./make.js";

export const RULE_KINDS: readonly RuleKind[] = [GATE, CONFIGURING, make, ...GENERATED_KINDS];
