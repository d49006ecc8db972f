// What the rules of the generated build system write and read. CMake documents none of these files.

import path from "node:path";
import { listFolder, readText, statKeyOf, statOf } from "../../system/files.js";
import { StatCache } from "../../system/stat-cache.js";
import { targetFolders } from "./layout.js";

/** All paths are absolute. */
export interface BuildRules {
  outputs: Set<string>;
  /** The files that rules name as prerequisites. Headers are in the compiler's lists instead. */
  inputs: Set<string>;
  /** Each program or library -> the files that its link depends on. */
  links: Map<string, string[]>;
}

/** In Ninja's syntax a dollar sign escapes the next character. */
const NINJA_STATEMENT = /^build ((?:[^:$\n]+|\$.)+): (\S+)(.*)/gm;
const NINJA_WORD = /(?:[^ $]+|\$.)+/g;
const MAKE_RULE = /^(?![\t#])((?:[^:\\\n=]|\\.)+): (.+)$/gm;

/** The text of each manifest. With several configurations, each has its own, and they share a common one. */
export function ninjaManifests(folder: string): string[] {
  const ofConfigurations = listFolder(path.join(folder, "CMakeFiles"))
    .filter(({ name }) => /^(impl-.+|common)\.ninja$/.test(name))
    .map(({ name }) => `CMakeFiles/${name}`);
  return ["build.ninja", ...ofConfigurations].flatMap((name) => readText(path.join(folder, name)) ?? []);
}

/** The `build` statements that run a command. Their inputs leave out those that only give an order. */
export function ninjaStatements(folder: string): { rule: string; outputs: string[]; inputs: string[] }[] {
  const pathsIn = (words: string): string[] =>
    (words.match(NINJA_WORD) ?? [])
      .filter((word) => !word.startsWith("|") && !word.startsWith("${"))
      .map((word) => path.resolve(folder, word.replace(/\$(.)/g, "$1")));
  return ninjaManifests(folder)
    .flatMap((text) => [...text.matchAll(NINJA_STATEMENT)])
    .flatMap(([, left = "", rule = "", right = ""]) =>
      rule === "phony"
        ? []
        : [{ rule, outputs: pathsIn(left), inputs: pathsIn(right.split(" || ")[0] ?? "") }],
    );
}

export function unescapeMake(word: string): string {
  return word.replace(/\\([ #:\\])|\$(\$)/g, "$1$2").replaceAll("$(EQUALS)", "=");
}

/** The strings that stand in quotes in a script that CMake generated. */
export function quotedIn(script: string): string[] {
  return [...script.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map(([, text = ""]) => text.replace(/\\(.)/g, "$1"));
}

function addMakeRules(folder: string, target: string, rules: BuildRules): void {
  // Only the script for `make clean` names the byproducts, and the links to a versioned library.
  for (const name of quotedIn(readText(path.join(target, "cmake_clean.cmake")) ?? ""))
    rules.outputs.add(path.resolve(target, "../..", name));
  const prerequisites = new Map<string, string[]>();
  for (const [, left = "", right = ""] of (readText(path.join(target, "build.make")) ?? "").matchAll(
    MAKE_RULE,
  )) {
    const [output = "", input = ""] = [left, right].map((word) => path.resolve(folder, unescapeMake(word)));
    rules.inputs.add(input);
    if (!prerequisites.has(output)) prerequisites.set(output, []);
    prerequisites.get(output)?.push(input);
  }
  for (const [output, inputs] of prerequisites)
    if (inputs.some((input) => input.endsWith("/link.txt"))) rules.links.set(output, inputs);
}

/** CMake rewrites one of these whenever it generates the build system. */
const GENERATED = ["build.ninja", "CMakeFiles/Makefile.cmake"];

export function buildRulesStatKey(folder: string): string {
  return GENERATED.map((name) => statKeyOf(path.join(folder, name))).join();
}

/** One request wants the rules several times, and a large project's take a while to parse. */
const latest = new StatCache<WeakRef<BuildRules>>(1);

export function readBuildRules(folder: string): BuildRules {
  const stat = GENERATED.map((name) => statOf(path.join(folder, name))).find(Boolean);
  const known = stat && latest.get(folder, stat)?.deref();
  if (known) return known;
  const rules: BuildRules = { outputs: new Set(), inputs: new Set(), links: new Map() };
  const statements = ninjaStatements(folder);
  for (const { rule, outputs, inputs } of statements) {
    for (const file of outputs) rules.outputs.add(file);
    for (const file of inputs) rules.inputs.add(file);
    if (outputs[0] && rule.includes("_LINKER_")) rules.links.set(outputs[0], inputs);
  }
  for (const target of statements.length > 0 ? [] : targetFolders(folder))
    addMakeRules(folder, target, rules);
  if (stat) latest.keep(folder, stat, new WeakRef(rules));
  return rules;
}
