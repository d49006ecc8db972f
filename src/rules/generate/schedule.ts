// The kinds of rule that generate files, and when each may run: ahead of a build, or only as its step.

import { otherWorker } from "../../cmake/build-dir/running-builds.js";
import { feeds } from "../../engine/order.js";
import type { Rule } from "../../engine/rule.js";
import { usageError } from "../../system/failure.js";
import { realPath } from "../../system/files.js";
import type { Declarations, RuleKind, Step } from "../rule-kind.js";
import { number } from "./build-number-rule.js";
import type { Generator } from "./file-rule.js";
import { hash } from "./hash-rule.js";
import { type Manifest, manifestsIn, readManifest } from "./manifest.js";
import { mirror } from "./mirror-rule.js";
import { task } from "./task-rule.js";
import { version } from "./version-rule.js";

const GENERATORS: readonly Generator[] = [hash, task, mirror, version, number];

interface Declared {
  manifest: Manifest;
  rule: Rule;
}

function declare(generator: Generator, manifest: Manifest, declarations: Declarations): Declared {
  return { manifest, rule: generator.fromManifest(manifest, declarations, []) };
}

/** Only the build knows when the targets that a rule needs are ready. */
function standsAlone({ manifest, rule }: Declared): boolean {
  return rule.ahead && manifest.all("depends").length === 0;
}

/** A compiler that had read the old file would leave an object that is newer than the new one, for good. */
function yieldingToBuilds(rule: Rule, folders: readonly string[]): Rule {
  return {
    ...rule,
    async plan(context) {
      const plan = await rule.plan(context);
      if (plan.state !== "stale" || context.asker.kind !== "nobody") return plan;
      for (const folder of folders) {
        const reason = otherWorker(folder, context.workspace.root, null);
        if (reason !== null) return { state: "waiting", reason };
      }
      return plan;
    },
  };
}

/** Whether it is unclear which of two versions of a rule the next build wants. */
function rivals(one: Declared, other: Declared): boolean {
  const [here, there] = [one.manifest.address, other.manifest.address];
  return here.buildDir === there.buildDir
    ? here.name === there.name && one.manifest.text !== other.manifest.text
    : one.rule.outputs.some((output) => other.rule.outputs.includes(output));
}

function standingRules(generator: Generator, declarations: Declarations): Rule[] {
  const { workspace, buildDirs } = declarations;
  const declared = buildDirs
    .flatMap((buildDir) => manifestsIn(buildDir, generator.name))
    .map((manifest) => declare(generator, manifest, declarations));
  const fromCMake = declared.map((one) =>
    standsAlone(one) && !declared.some((other) => rivals(one, other))
      ? yieldingToBuilds(one.rule, [one.manifest.address.buildDir])
      : { ...one.rule, ahead: false },
  );
  const fromToml = generator.fromToml?.(declarations) ?? [];
  return [
    ...fromToml.map((rule) => yieldingToBuilds(rule, [workspace.root, ...buildDirs])),
    ...new Map(fromCMake.map((rule) => [rule.id, rule])).values(),
  ];
}

/** The rule, and those of its build directory that feed it, whether or not that directory is adopted. */
function withFeeders(wanted: Declared, neighbours: readonly Declared[]): Rule[] {
  const found = new Map([[wanted.rule.id, wanted]]);
  for (const { rule, manifest } of found.values()) {
    for (const feeder of neighbours) {
      if (found.has(feeder.rule.id) || !feeds(feeder.rule, rule)) continue;
      const target = feeder.manifest.one("target");
      if (standsAlone(feeder)) found.set(feeder.rule.id, feeder);
      else if (feeder.rule.kind === "task" && !manifest.all("depends").includes(target)) {
        throw usageError(
          `${rule.title} reads an output of task ${target}, which only the build can put in order`,
          `add DEPENDS ${target} to the call that declares it`,
        );
      }
    }
  }
  return [...found.values()].map(({ rule }) => rule);
}

function step(generator: Generator, words: readonly string[], known: Declarations): Step {
  const [folder, config, name, ...rest] = words;
  if (!folder || !config || !name) {
    throw usageError(`a ${generator.name} step names no rule`, "run cmake on the build directory again");
  }
  const buildDir = realPath(folder);
  const manifest = readManifest({ buildDir, config, kind: generator.name, name });
  const manifests = GENERATORS.flatMap((kind) =>
    manifestsIn(buildDir, kind.name)
      .filter(({ address }) => address.config === config)
      .map((found) => [kind, found] as const),
  );
  const declareAll = (declarations: Declarations): Declared[] =>
    manifests.map(([kind, found]) => declare(kind, found, declarations));
  const declarations = {
    ...known,
    buildDirs: [...new Set([...known.buildDirs, buildDir])],
    outputs: [...known.outputs, ...declareAll(known).flatMap(({ rule }) => rule.outputs)],
  };
  const rule = generator.fromManifest(manifest, declarations, rest);
  return { rules: withFeeders({ manifest, rule }, declareAll(declarations)) };
}

export const GENERATED_KINDS: readonly RuleKind[] = GENERATORS.map((generator) => ({
  name: generator.name,
  rules: (declarations) => standingRules(generator, declarations),
  step: (words, declarations) => step(generator, words, declarations),
}));
