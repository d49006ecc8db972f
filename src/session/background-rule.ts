// A rule as the daemon runs it when nobody has asked: only where the result is likely to be wanted.

import type { Plan, Rule, RuleContext } from "../engine/rule.js";
import { track } from "../env/tracked-variables.js";
import type { ProcessInfo } from "../system/process/processes.js";
import type { GitHolds } from "./git-hold.js";

async function planInBackground(
  rule: Rule,
  context: RuleContext,
  holds: GitHolds,
  snapshotWriter: ProcessInfo | null,
): Promise<Plan> {
  if (snapshotWriter && rule.variables.length > 0) {
    return {
      state: "waiting",
      reason: `${snapshotWriter.name} (process ${snapshotWriter.pid}) is writing the snapshot`,
    };
  }
  const plan = await rule.plan(context);
  if (plan.state === "upToDate") holds.release(rule, context.workspace);
  if (plan.state !== "stale") return plan;
  const reads = (name: string): boolean =>
    track(
      rule.variables.map((variable) => variable.name),
      [],
    ).has(name);
  const secret = context.environment.unavailable.find(reads);
  const reason =
    (await holds.reasonFor(rule, plan, context)) ?? (secret && `the secret ${secret} is not stored`);
  if (!reason) return plan;
  return {
    ...plan,
    state: "dormant",
    reason: `${plan.cause}, but ${reason}; the next build or \`unstale sync\` runs it`,
  };
}

export function inBackground(rule: Rule, holds: GitHolds, snapshotWriter: ProcessInfo | null): Rule {
  const plan = (context: RuleContext): Promise<Plan> =>
    planInBackground(rule, context, holds, snapshotWriter);
  // Spreading the rule would work out its variables, which is expensive.
  return Object.create(rule, { plan: { value: plan } });
}
