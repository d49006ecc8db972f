// Which rules a workspace has, and the steps that a build can ask for.

import { installRequestedGate } from "../cmake/requests/requested-gate.js";
import { configureRules, gateStep, logsStep } from "../cmake/rule/configure-rule.js";
import { announcementStep } from "../cmake/rule/external-configure.js";
import type { Declarations, Rule, Step } from "../engine/rule.js";
import { counterFiles } from "../generate/manifest.js";
import { GENERATED_KINDS, generatedRules, generatedStep } from "../generate/schedule.js";
import { makeStep } from "../make/include/make-rule.js";
import { oldNumberStep } from "../migration/number-step.js";
import type { Request } from "../protocol/request.js";
import { usageError } from "../system/failure.js";
import type { Workspace } from "../workspace/paths.js";

export interface StepKind {
  /** Set for the first step of a build. */
  opensBuild?: true;
  answersOnStdout?: true;
  /** What it changes before any rule is planned. */
  prepare?(
    workspace: Workspace,
    request: Extract<Request, { kind: "step" }>,
    say: (message: string) => void,
  ): void;
  /** `words` follow the step's name. May throw an ExpectedError. */
  read(words: readonly string[], declarations: Declarations): Step;
}

/** By the first word that a build gives to ask.sh. */
const STEP_KINDS = new Map<string, StepKind>([
  ["gate", { opensBuild: true, read: gateStep }],
  ["make", { opensBuild: true, answersOnStdout: true, read: makeStep }],
  ["configuring", { answersOnStdout: true, read: announcementStep }],
  ["install-gate", { prepare: installRequestedGate, read: () => ({ rules: [] }) }],
  ["read-logs", { read: logsStep }],
  ["number", { read: oldNumberStep }],
  ...GENERATED_KINDS.map((kind): [string, StepKind] => [
    kind.name,
    { read: (words, known) => generatedStep(kind, words, known) },
  ]),
]);

export function stepKindOf(name: string): StepKind {
  const kind = STEP_KINDS.get(name);
  if (kind) return kind;
  throw usageError(`a build asked for the unknown step "${name}"`, "run cmake on the build directory again");
}

/** This is called for every request, so it must be quick and change nothing. */
export function standingRules(given: Omit<Declarations, "outputs">): {
  rules: Rule[];
  declarations: Declarations;
} {
  const outputs = generatedRules({ ...given, outputs: [], warn: () => {} }).flatMap((rule) => rule.outputs);
  const declarations = { ...given, outputs: [...outputs, ...given.buildDirs.flatMap(counterFiles)] };
  // Configures come first, since they declare other rules.
  return { rules: [...configureRules(declarations), ...generatedRules(declarations)], declarations };
}
