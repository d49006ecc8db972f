// The kinds of rule that generate files, and when each may run: ahead of a build, or only as its step.

import { runningBuild } from "../cmake/build-dir/running-builds.js";
import { feeds } from "../engine/order.js";
import type { Declarations, Rule, Step } from "../engine/rule.js";
import { usageError } from "../system/failure.js";
import { realPath } from "../system/files.js";
import type { FileRuleKind } from "./file-rule.js";
import { hash } from "./hash-rule.js";
import { counterFiles, type Manifest, manifestsIn, readManifest } from "./manifest.js";
import { mirror } from "./mirror-rule.js";
import { task } from "./task-rule.js";
import { version } from "./version-rule.js";

export const GENERATED_KINDS: readonly FileRuleKind[] = [hash, task, mirror, version];

interface Declared {
  manifest: Manifest;
  rule: Rule;
}

function declare(ruleKind: FileRuleKind, manifest: Manifest, declarations: Declarations): Declared {
  return { manifest, rule: ruleKind.fromManifest(manifest, declarations) };
}

/** Only the build knows when the targets that a rule needs are ready. */
function canRunInBackground({ manifest, rule }: Declared): boolean {
  return rule.background && manifest.all("depends").length === 0;
}

/**
 * Delays a background run while a build is running. A compiler that had read the old file would write an
 * object that is newer than the new file, and it would never be rebuilt.
 */
function waitForRunningBuilds(rule: Rule, folders: readonly string[]): Rule {
  return {
    ...rule,
    async plan(context) {
      const plan = await rule.plan(context);
      if (plan.state !== "stale" || !context.policy.worksAhead) return plan;
      for (const folder of folders) {
        const reason = runningBuild(folder, null);
        if (reason !== null) return { state: "waiting", reason };
      }
      return plan;
    },
  };
}

/** Whether it is unclear which of two versions of a rule the next build wants. */
function conflicts(one: Declared, other: Declared): boolean {
  const [here, there] = [one.manifest.address, other.manifest.address];
  return here.buildDir === there.buildDir
    ? here.name === there.name && one.manifest.text !== other.manifest.text
    : one.rule.outputs.some((output) => other.rule.outputs.includes(output));
}

function declaredRules(ruleKind: FileRuleKind, declarations: Declarations): Rule[] {
  const { workspace, buildDirs } = declarations;
  const declared = buildDirs
    .flatMap((buildDir) => manifestsIn(buildDir, ruleKind.name))
    .map((manifest) => declare(ruleKind, manifest, declarations));
  const fromCMake = declared.map((one) =>
    canRunInBackground(one) && !declared.some((other) => conflicts(one, other))
      ? waitForRunningBuilds(one.rule, [one.manifest.address.buildDir])
      : { ...one.rule, background: false },
  );
  const fromToml = ruleKind.fromToml?.(declarations) ?? [];
  return [
    ...fromToml.map((rule) => waitForRunningBuilds(rule, [workspace.root, ...buildDirs])),
    ...new Map(fromCMake.map((rule) => [rule.id, rule])).values(),
  ];
}

/**
 * Returns the rule, and the rules of its build directory that write its inputs, whether or not that directory
 * is adopted.
 */
function withProducers(wanted: Declared, candidates: readonly Declared[]): Rule[] {
  const found = new Map([[wanted.rule.id, wanted]]);
  for (const { rule, manifest } of found.values()) {
    for (const producer of candidates) {
      if (found.has(producer.rule.id) || !feeds(producer.rule, rule)) continue;
      const target = producer.manifest.one("target");
      if (canRunInBackground(producer)) found.set(producer.rule.id, producer);
      else if (producer.rule.kind === "task" && !manifest.all("depends").includes(target)) {
        throw usageError(
          `${rule.title} reads an output of task ${target}, which only the build can put in order`,
          `add DEPENDS ${target} to the call that declares it`,
        );
      }
    }
  }
  return [...found.values()].map(({ rule }) => rule);
}

export function generatedStep(ruleKind: FileRuleKind, words: readonly string[], known: Declarations): Step {
  const [folder, config, name] = words;
  if (!folder || !config || !name) {
    throw usageError(`a ${ruleKind.name} step names no rule`, "run cmake on the build directory again");
  }
  const buildDir = realPath(folder);
  const manifest = readManifest({ buildDir, config, kind: ruleKind.name, name });
  const manifests = GENERATED_KINDS.flatMap((kind) =>
    manifestsIn(buildDir, kind.name)
      .filter(({ address }) => address.config === config)
      .map((found) => [kind, found] as const),
  );
  const declareAll = (declarations: Declarations): Declared[] =>
    manifests.map(([kind, found]) => declare(kind, found, declarations));
  const declarations = {
    ...known,
    buildDirs: [...new Set([...known.buildDirs, buildDir])],
    outputs: [
      ...known.outputs,
      ...counterFiles(buildDir),
      ...declareAll(known).flatMap(({ rule }) => rule.outputs),
    ],
  };
  const rule = ruleKind.fromManifest(manifest, declarations);
  return { rules: withProducers({ manifest, rule }, declareAll(declarations)), buildDir };
}

export function generatedRules(declarations: Declarations): Rule[] {
  return GENERATED_KINDS.flatMap((ruleKind) => declaredRules(ruleKind, declarations));
}
