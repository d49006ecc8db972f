// The order of rules: one that reads another's output runs after it.

import type { Inputs } from "../file-index/index-types.js";
import { selects } from "../file-index/selection.js";
import { usageError } from "../system/failure.js";
import { isWithin } from "../system/files.js";
import type { Rule } from "./rule.js";

export function writesTo(producer: Rule, { files, trees }: Inputs): boolean {
  return producer.outputs.some(
    (output) => files.some((file) => isWithin(output, file)) || trees.some((tree) => selects(tree, output)),
  );
}

export function feeds(producer: Rule, consumer: Rule): boolean {
  // A configure's inputs are expensive to work out, so they are not asked for in vain.
  return producer.id !== consumer.id && producer.outputs.length > 0 && writesTo(producer, consumer.inputs);
}

/** The wanted rules and all that feed them, each after those. Throws an ExpectedError for a cycle. */
export function inOrder(wanted: readonly Rule[], known: readonly Rule[]): Rule[] {
  const candidates = [...new Map([...known, ...wanted].map((rule) => [rule.id, rule])).values()];
  const ordered = new Map<string, Rule>();
  const visit = (rule: Rule, trail: readonly Rule[]): void => {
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
