// The rules of the generated build system: what each runs, writes and reads. CMake documents none of these files.

import path from "node:path";
import { listFolder, readText, statKeyOf, statOf } from "../../system/files.js";
import { memoized } from "../../system/maps.js";
import { StatCache } from "../../system/stat-cache.js";
import { type NinjaStatement, parseNinja } from "../formats/ninja-manifest.js";
import { targetFolders } from "./layout.js";

/** A rule that runs something. Its paths are absolute. */
export interface BuildRule {
  /** Its first output, as the build tool spells it. */
  name: string;
  /**
   * `aliases` makes or touches the further outputs of another rule, such as the links to a versioned library. `cmake`
   * is one of CMake's own, such as its rerun.
   */
  kind: "compile" | "link" | "aliases" | "custom" | "cmake";
  outputs: string[];
  /** Its prerequisites, without those that only give an order. Headers are in the compiler's list instead. */
  inputs: string[];
  /** Ninja runs one command. Make runs the lines of a recipe, which are given here without those that only print. */
  commands: string[];
  /** Whether some of them are the project's own, as those of a custom command and of `POST_BUILD` are. */
  hasCustomSteps: boolean;
  /** Where the command lists what it read, from the top of the build directory. It may be empty. */
  depfile: string;
  /** The flags of a compile or a link. */
  flags(): string;
  /** The file into which Ninja writes a part of a long command, and that part. Both may be empty. */
  responseFile: string;
  responseText: string;
}

export interface BuildRules {
  isNinja: boolean;
  byName: Map<string, BuildRule>;
  /** Each name of a file or a goal -> the names that are built before it. */
  needs: Map<string, string[]>;
  /** The absolute paths of all outputs and byproducts, and of all prerequisites. */
  outputs: Set<string>;
  inputs: Set<string>;
}

export interface ConfigureFiles {
  /** The listfiles and templates that it read. */
  inputs: string[];
  /** What `configure_file` wrote. Only Makefiles record these. */
  outputs: string[];
}

const NINJA_FLAGS = ["FLAGS", "DEFINES", "INCLUDES", "LINK_FLAGS", "LINK_LIBRARIES", "LINK_PATH"];
const MAKE_RULE = /^(?![\t#])((?:[^:\\\n=]|\\.)+?) ?: ?(.*)((?:\n\t.*)*)/gm;
/** observer/launcher/main.c passes over the same lines. */
const PRINTS_ONLY = " -E cmake_echo_color ";
const OWN_LINK_STEP = /-E cmake_(link_script|symlink_\w+) |\/cmake_clean_target\.cmake"?$/;

/** The text of each manifest. With several configurations, each has its own, and they share a common one. */
export function ninjaManifests(folder: string): string[] {
  const ofConfigurations = listFolder(path.join(folder, "CMakeFiles"))
    .filter(({ name }) => /^(impl-.+|common)\.ninja$/.test(name))
    .map(({ name }) => `CMakeFiles/${name}`)
    .sort();
  return [...ofConfigurations, "build.ninja"].flatMap((name) => readText(path.join(folder, name)) ?? []);
}

export function ninjaRulesFile(folder: string): string {
  return path.join(folder, "CMakeFiles", "rules.ninja");
}

function ninjaStatements(folder: string): Iterable<NinjaStatement> {
  return parseNinja([readText(ninjaRulesFile(folder)) ?? "", ...ninjaManifests(folder)]);
}

/** The same as `path.resolve`, which is too slow for the many thousand paths of a large project. */
export function absolute(folder: string, name: string): string {
  if (name.includes("./") || name.endsWith(".")) return path.resolve(folder, name);
  return name.startsWith("/") ? name : `${folder}/${name}`;
}

function kindOfNinjaRule(rule: string): BuildRule["kind"] {
  if (rule === "CUSTOM_COMMAND") return "custom";
  if (rule.startsWith("CMAKE_SYMLINK_")) return "aliases";
  if (/^\w+?_(LINKER|DEVICE_LINK\w*)__/.test(rule)) return "link";
  return /^\w+?_(COMPILER|SCAN|PREPROCESS\w*)__/.test(rule) ? "compile" : "cmake";
}

function addNinjaRules(folder: string, rules: BuildRules): void {
  // The compiles of one target have the same flags, which are kept once.
  const sharedFlags = memoized((flags: string) => () => flags);
  for (const { rule, outputs, inputs, orderOnly, value } of ninjaStatements(folder)) {
    const [name = ""] = outputs;
    const needed = inputs.concat(orderOnly);
    // A byproduct needs the first output, so that every way to a rule leads through its name.
    for (const output of outputs) rules.needs.set(output, output === name ? needed : [name]);
    if (rule === "phony") continue;
    const kind = kindOfNinjaRule(rule);
    const hasStep = (variable: string): boolean => !/^:?$/.test(value(variable));
    rules.byName.set(name, {
      name,
      kind,
      outputs: [...new Set(outputs.map((output) => absolute(folder, output)))],
      inputs: inputs.map((input) => absolute(folder, input)),
      commands: [value("command")],
      hasCustomSteps: kind === "custom" || (kind !== "compile" && ["PRE_LINK", "POST_BUILD"].some(hasStep)),
      depfile: value("depfile").replace(/^"(.*)"$/, "$1"),
      flags: sharedFlags(NINJA_FLAGS.map(value).join(" ")),
      responseFile: value("rspfile") && absolute(folder, value("rspfile")),
      responseText: value("rspfile_content"),
    });
  }
}

/** A path as a word of a makefile or a depfile. */
export function escapeMake(file: string): string {
  return file.replace(/[ #]/g, "\\$&").replaceAll("$", "$$$$");
}

export function unescapeMake(word: string): string {
  return word.replace(/\\([ #:\\])|\$(\$)/g, "$1$2").replaceAll("$(EQUALS)", "=");
}

/** The strings that stand in quotes in a script that CMake generated. */
export function quotedIn(script: string): string[] {
  return [...script.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map(([, text = ""]) => text.replace(/\\(.)/g, "$1"));
}

/** CMake gives each prerequisite a line of its own, and puts the recipe below the last. */
function parseMakefile(file: string): Map<string, { needed: string[]; recipe: string[] }> {
  const targets = new Map<string, { needed: string[]; recipe: string[] }>();
  for (const [, left = "", right = "", recipe = ""] of (readText(file) ?? "").matchAll(MAKE_RULE)) {
    const name = unescapeMake(left);
    const target = targets.get(name) ?? { needed: [], recipe: [] };
    if (right !== "") target.needed.push(unescapeMake(right));
    if (recipe !== "") target.recipe = recipe.split("\n\t").filter((line) => /\S/.test(line));
    if (!/^(\.[A-Z_]+|%|\$\(VERBOSE\).*)$/.test(name)) targets.set(name, target);
  }
  return targets;
}

function kindOfMakeRule(name: string, needed: readonly string[], commands: string[]): BuildRule["kind"] {
  if (needed.includes("cmake_force") || /\.dir\/(depend|clean|build|preinstall)$/.test(name)) return "cmake";
  if (commands.every((line) => line.startsWith("@$(CMAKE_COMMAND) -E touch_nocreate "))) return "aliases";
  if (needed.some((input) => /\/(re)?link\.txt$/.test(input))) return "link";
  return needed.some((input) => input.endsWith("/flags.make")) ? "compile" : "custom";
}

function addMakeTarget(folder: string, target: string, rules: BuildRules): void {
  // Only the script for `make clean` names the byproducts, and the links to a versioned library.
  for (const name of quotedIn(readText(path.join(target, "cmake_clean.cmake")) ?? ""))
    rules.outputs.add(path.resolve(target, "../..", name));
  let ofCompiles: string | undefined;
  const flagsOf = (kind: BuildRule["kind"]): string => {
    if (kind !== "compile") return (kind === "link" && readText(path.join(target, "link.txt"))) || "";
    ofCompiles ??= readText(path.join(target, "flags.make"))?.replace(/^(#.*|\w+ =)/gm, "") ?? "";
    return ofCompiles;
  };
  const parsed = parseMakefile(path.join(target, "build.make"));
  const stem = [...parsed.keys()].find((name) => name.endsWith("/depend"))?.replace(/\/depend$/, "");
  // Makefile2 builds the other targets that this one needs, then its `depend`, and then its `build`.
  const earlier = rules.needs.get(`${stem}/all`) ?? [];
  rules.needs.set(`${stem}/all`, [`${stem}/depend`, `${stem}/build`, ...earlier]);
  for (const [name, { needed, recipe }] of parsed) {
    const commands = recipe.filter((line) => !line.includes(PRINTS_ONLY));
    const kind = kindOfMakeRule(name, needed, commands);
    const order = kind === "compile" || kind === "link" ? [`${stem}/depend`] : earlier;
    if (!rules.byName.has(name)) rules.needs.set(name, [...needed, ...order]);
    if (commands.length === 0 || rules.byName.has(name)) continue;
    const hasLinkSteps = kind === "link" && !commands.every((line) => OWN_LINK_STEP.test(line));
    rules.byName.set(name, {
      name,
      kind,
      outputs: [absolute(folder, name)],
      inputs: needed.map((input) => absolute(folder, input)),
      commands,
      hasCustomSteps: kind === "custom" || hasLinkSteps,
      depfile: kind === "compile" ? `${name}.d` : "",
      flags: () => flagsOf(kind),
      responseFile: "",
      responseText: "",
    });
  }
}

function addMakeRules(folder: string, rules: BuildRules): void {
  for (const file of ["Makefile", "CMakeFiles/Makefile2"])
    for (const [name, { needed }] of parseMakefile(path.join(folder, file))) rules.needs.set(name, needed);
  for (const target of targetFolders(folder)) addMakeTarget(folder, target, rules);
}

/** CMake replaces one of these whenever it generates the build system. It also replaces build.ninja, but we touch that. */
export function generatedMarks(folder: string): string[] {
  return [ninjaRulesFile(folder), path.join(folder, "CMakeFiles", "Makefile.cmake")];
}

export function buildRulesStatKey(folder: string): string {
  const manifest = statOf(path.join(folder, "build.ninja"));
  return `${manifest?.ino}:${manifest?.size} ${generatedMarks(folder).map(statKeyOf)}`;
}

/** One request wants the rules several times, and a large project's take a while to parse. */
const latest = new StatCache<WeakRef<BuildRules>>(1);

export function readBuildRules(folder: string): BuildRules {
  const [key, stat] = [folder + buildRulesStatKey(folder), generatedMarks(folder).map(statOf).find(Boolean)];
  const known = stat && latest.get(key, stat)?.deref();
  if (known) return known;
  const isNinja = statOf(path.join(folder, "build.ninja")) !== null;
  const rules: BuildRules = {
    isNinja,
    byName: new Map(),
    needs: new Map(),
    outputs: new Set(),
    inputs: new Set(),
  };
  (isNinja ? addNinjaRules : addMakeRules)(folder, rules);
  for (const { kind, outputs, inputs } of rules.byName.values()) {
    for (const file of isNinja || kind !== "cmake" ? outputs : []) rules.outputs.add(file);
    for (const file of inputs) rules.inputs.add(file);
  }
  if (stat) latest.keep(key, stat, new WeakRef(rules));
  return rules;
}

/** The files that the build system names for the configure that generated it, apart from CMake's state. */
export function configureFilesOf(folder: string): ConfigureFiles {
  const makefile = readText(path.join(folder, "CMakeFiles", "Makefile.cmake")) ?? "";
  const listed = (variable: string): string[] =>
    quotedIn(new RegExp(`^set\\(${variable}\\n(.*?)^ {2}\\)`, "ms").exec(makefile)?.[1] ?? "");
  const ninja = Array.from(ninjaStatements(folder), ({ rule, inputs }) =>
    rule === "RERUN_CMAKE" ? inputs : [],
  ).flat();
  const withoutState = (files: string[]): string[] =>
    [...new Set(files.map((file) => path.resolve(folder, file)))].filter(
      (file) => !/\/(CMakeFiles\/|CMakeCache\.txt$)/.test(file),
    );
  return {
    inputs: withoutState([...listed("CMAKE_MAKEFILE_DEPENDS"), ...ninja]),
    outputs: withoutState(listed("CMAKE_MAKEFILE_PRODUCTS")),
  };
}

/** The names that are built when these are, and these themselves. */
export function neededBy({ needs }: BuildRules, names: Iterable<string>): Set<string> {
  const reached = new Set(names);
  for (const name of reached) for (const needed of needs.get(name) ?? []) reached.add(needed);
  return reached;
}

/** `all`, or with several configurations such names as `all:Debug`. */
export function defaultGoals({ needs }: BuildRules): string[] {
  return [...needs.keys()].filter((name) => name === "all" || name.startsWith("all:"));
}
