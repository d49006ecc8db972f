// The order of rules: one that reads another's output runs after it.

import { selects } from "../file-index/selection.js";
import { usageError } from "../system/failure.js";
import { isWithin } from "../system/files.js";
import type { EngineRule } from "./rule.js";

export function feeds(producer: EngineRule, consumer: EngineRule): boolean {
  if (producer.id === consumer.id) return false;
  return producer.outputs.some(
    (output) =>
      consumer.inputs.files.some((file) => isWithin(output, file)) ||
      consumer.inputs.trees.some((tree) => selects(tree, output)),
  );
}

/** The wanted rules and all that feed them, each after those. Throws an ExpectedError for a cycle. */
export function inOrder<R extends EngineRule>(wanted: readonly R[], known: readonly R[]): R[] {
  const candidates = [...new Map([...known, ...wanted].map((rule) => [rule.id, rule])).values()];
  const ordered = new Map<string, R>();
  const visit = (rule: R, trail: readonly R[]): void => {
    if (ordered.has(rule.id)) return;
    const start = trail.findIndex(({ id }) => id === rule.id);
    if (start >= 0) {
      const cycle = [...trail.slice(start), rule].map(({ title }) => title).reverse();
      throw usageError(
        `these rules feed one another in a cycle: ${cycle.join(" -> ")}`,
        "narrow the inputs of one of them",
      );
    }
    for (const other of candidates) if (feeds(other, rule)) visit(other, [...trail, rule]);
    ordered.set(rule.id, rule);
  };
  for (const rule of wanted) visit(rule, []);
  return [...ordered.values()];
}
