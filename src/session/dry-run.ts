// `sync --dry-run`: what each rule would do, and why.

import { feeds } from "../engine/order.js";
import type { Rule, RuleContext } from "../engine/rule.js";
import type { PlannedRule } from "../protocol/request.js";
import { formatFailure, toFailure } from "../system/failure.js";
import { hideSecrets } from "../system/text/secret.js";

const ACTIONS = { upToDate: "nothing", dormant: "wait", waiting: "wait", stale: "run" } as const;

/** `rules` are in order. Their plans are neither applied nor run, so nothing is written. */
export async function planOnly(
  rules: readonly Rule[],
  contextOf: (rule: Rule) => RuleContext,
): Promise<PlannedRule[]> {
  const planned: PlannedRule[] = [];
  const running: Rule[] = [];
  for (const rule of rules) {
    const context = contextOf(rule);
    let removes: string | null = null;
    const add = (action: PlannedRule["action"], cause: string | null): void => {
      planned.push({
        title: rule.title,
        kind: rule.kind,
        action,
        cause: cause && hideSecrets(cause),
        ...(removes && { removes }),
      });
      if (action === "run") running.push(rule);
    };
    try {
      const plan = await rule.plan(context);
      removes = plan.removals?.() ?? null;
      const producer = running.find((other) => feeds(other, rule));
      if (plan.state === "stale") add("run", plan.fullCause ?? plan.cause);
      else if (producer) add("run", `if ${producer.title} changes what it reads`);
      else add(ACTIONS[plan.state], plan.state === "upToDate" ? null : plan.reason);
    } catch (error) {
      add("fail", formatFailure(toFailure(error)));
    }
  }
  return planned;
}
