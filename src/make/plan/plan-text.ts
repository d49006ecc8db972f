// The plan for one make, as the makefile text that integrations/recipes/hook.mk evaluates.

import { emptyRules, quoted, quotedTarget } from "../makefile-text.js";
import type { Probe } from "./probes.js";

export interface Plan {
  /** The targets that get a phony prerequisite. */
  forced: readonly string[];
  /** For Make 4.2: the forced targets that are missing, so that it remakes them by itself. Null for a make with extra prerequisites. */
  missing: ReadonlySet<string> | null;
  probes: readonly Probe[];
  goneHeaders: readonly string[];
  /** Target -> the label that its processes have in the observer's log. */
  labels: ReadonlyMap<string, number>;
  /** For all other targets. If null, they are not observed. */
  phonyLabel: number | null;
  /** The labels of the recipes whose start we must be told of. */
  asking: readonly number[];
  /** The labels of the recipes whose commands must all be started by their shell. */
  shelled: readonly number[];
  folder: string;
  /** What to add to the variables of a labelled recipe, given the text that stands for its label. */
  variables(label: string): Record<string, string>;
}

/** Unlike an ordinary prerequisite, an extra one stays out of $^. So does an order-only one, which forces nothing. */
function forcing({ forced, missing, probes }: Plan): string[] {
  const extra = (target: string, prerequisite: string): string =>
    `${quotedTarget(target)}: .EXTRA_PREREQS += ${prerequisite}`;
  const rule = (target: string): string =>
    missing === null
      ? extra(target, ".unstale-stale")
      : `${quotedTarget(target)}: ${missing.has(target) ? "| " : ""}.unstale-stale`;
  return [
    ".PHONY: .unstale-stale",
    ...forced.map(rule),
    ...probes.flatMap(({ file, label, after, targets }) => [
      `${file}: .unstale-stale | ${after.map(quotedTarget).join(" ")} ; $(call unstale.tell,reach ${label})`,
      ...targets.map((target) => extra(target, file)),
    ]),
    ".DEFAULT_GOAL :=",
  ];
}

/**
 * A variable for the pattern % names no target. Naming one would keep make from treating it as an intermediate file.
 * `+=` keeps the value that the target has from the project. A prerequisite inherits that value with our part, and so has
 * ours several times, which does no harm. Make 4.4 would not export a variable that is `private`.
 */
function observing({ variables }: Plan): string[] {
  return Object.entries(variables("\0")).flatMap(([name, value]) => {
    const added = quoted(value).replace("\0", "$(unstale.start)");
    if (value.includes("\0")) return [`%: override export ${name} = $(if $(unstale.label),${added})`];
    return [
      // Make would expand the `$LIB` in a value from the environment.
      `ifeq ($(origin ${name}),environment)\n${name} := $(value ${name})\nendif`,
      `%: override export ${name} += $(if $(unstale.label),${added})`,
    ];
  });
}

/** Make starts no command directly while IFS holds anything but blanks. The shell does not get that value. */
function usingShell({ shelled }: Plan): string[] {
  if (shelled.length === 0) return [];
  return [
    ...shelled.map((label) => `unstale.ifs.${label} := x`),
    "%: IFS += $(value unstale.ifs.$(unstale.label))",
    "unexport IFS",
  ];
}

export function planText(plan: Plan): string {
  const { forced, probes, labels, asking } = plan;
  return [
    ...[...labels].map(([target, label]) => `unstale.label.${quoted(target)} := ${label}`),
    ...asking.map((label) => `unstale.asks.${label} := yes`),
    `unstale.others := ${plan.phonyLabel ?? ""}`,
    `unstale.folder := ${Buffer.from(plan.folder).toString("base64url")}`,
    ...observing(plan),
    ...usingShell(plan),
    ...(forced.length + probes.length > 0 ? forcing(plan) : []),
    emptyRules(plan.goneHeaders),
  ].join("\n");
}
