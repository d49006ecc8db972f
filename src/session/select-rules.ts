// Which rules a workspace has, and which of them a request wants.

import { inOrder } from "../engine/order.js";
import type { Declarations, Rule, Step } from "../engine/rule.js";
import { counterFiles } from "../generate/manifest.js";
import type { Request } from "../protocol/request.js";
import { configureRule } from "../rules/cmake/configure-rule.js";
import { detachRules } from "../rules/cmake/detach-rule.js";
import { usageError } from "../system/failure.js";
import { RULE_KINDS } from "./rule-kinds.js";

export interface Wanted {
  /** In order, with the rules that feed them. */
  wanted: Rule[];
  step: Step | null;
}

/** The steps that open a build. Nothing else in a build knows the rules of unstale.toml. */
export function opensBuild(words: readonly string[]): boolean {
  return words[0] === "gate" || words[0] === "make";
}

export function standingRules(given: Omit<Declarations, "outputs">): {
  rules: Rule[];
  declarations: Declarations;
} {
  const collect = (declarations: Declarations): Rule[] =>
    RULE_KINDS.flatMap((kind) => kind.rules(declarations));
  const outputs = collect({ ...given, outputs: [], warn: () => {} }).flatMap((rule) => rule.outputs);
  const declarations = { ...given, outputs: [...outputs, ...given.buildDirs.flatMap(counterFiles)] };
  return { rules: collect(declarations), declarations };
}

/** `named` are the build directories that a command names. */
export function wantedRules(
  request: Request,
  named: readonly string[],
  standing: readonly Rule[],
  declarations: Declarations,
): Wanted {
  const ahead = standing.filter((rule) => rule.background);
  if (request.kind === "pin") return { wanted: [], step: null };
  if (request.kind === "detach") return { wanted: detachRules(named, declarations), step: null };
  if (request.kind === "configure")
    return {
      wanted: inOrder(
        named.map((folder) => configureRule(folder, declarations)),
        ahead,
      ),
      step: null,
    };
  if (request.kind !== "step") {
    const isLimited = named.length > 0 && (request.kind === "sync" || request.kind === "dry-run");
    const chosen = ahead.filter(
      ({ buildDir }) => !isLimited || buildDir === undefined || named.includes(buildDir),
    );
    return { wanted: inOrder(chosen, ahead), step: null };
  }

  const [name = "", ...words] = request.words;
  if (name === "install-gate") return { wanted: [], step: null };
  const step = RULE_KINDS.find((kind) => kind.name === name)?.step?.(words, declarations);
  if (!step) throw usageError(`a build asked for the unknown step "${name}"`, "run `unstale start` again");
  const fromToml = opensBuild(request.words) ? ahead.filter(({ id }) => id.startsWith("toml:")) : [];
  return { wanted: inOrder([...fromToml, ...step.rules], ahead), step };
}
