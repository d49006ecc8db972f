// Reads what the second make has printed: the lines of expand.mk, the sandbox's reports of commands, and make's database.

import path from "node:path";
import type { SandboxWrites } from "../../observe/sandbox.js";
import { type Environment, parseEnvironment, searchFolders, valueIn } from "../../system/environment.js";
import { decodeBytes } from "../../system/text/non-utf8.js";
import { withoutPrinting } from "./printing.js";

export interface Recipe {
  /** The target's absolute path. */
  file: string;
  /** Each line for which make starts a process. */
  commands: string[];
  /** The same without what only prints. */
  work: string[];
  /** SHELL with its flags. */
  shell: string;
  /** What its commands receive. Most recipes share one object. */
  env: Environment;
  /** The digests of the files that `$(file)` or `$(shell)` writes for it: its target, or one that a command names. */
  generated: string[];
  prerequisites: string[];
  orderOnly: string[];
  /** The other targets of a rule that makes several at once. */
  peers: string[];
  /** For an archive whose rules are for its members, as in `lib.a(x.o)`: those targets. */
  members: string[];
  isPhony: boolean;
  callsShell: boolean;
  /** Whether make runs it in order to remake a makefile, which it does even under -n. */
  isForMakefile: boolean;
}

export interface ParsedExpansion {
  /** By target, prerequisites first. Recipes that only print are left out. */
  recipes: Map<string, Recipe>;
  phony: Set<string>;
  makefiles: string[];
  defaultGoal: string;
  /** The script by which rules.mk would have the rules of unstale.toml run. Null if no makefile asks for that. */
  rulesScript: string | null;
  /** Make 4.2 lacks .EXTRA_PREREQS. */
  hasExtraPrerequisites: boolean;
  /** From Make 4.4, a `$(shell)` command gets the exported variables. */
  exportsToShell: boolean;
  /** Whether a double-colon rule has no prerequisites, which makes it run each time. */
  hasBareDoubleColon: boolean;
  /** The prerequisites that are missing and have no rule. */
  unmakeable: string[];
  /** Whether an error stopped make before it had tried every recipe. */
  isCutShort: boolean;
  /** The target whose recipe make expanded last. It is known only under `--debug=b`. */
  lastTarget: string | null;
}

const MARK = "<|>";
/** observer/sandbox.c begins each part with this and a letter. */
const PART = "\0\x01";
const STARTS_MAKE = /(^|[\s;&|(`/'"])g?make['"]?(\s|;|$)/;

export function startsMake({ work }: Recipe): boolean {
  return work.some((command) => STARTS_MAKE.test(command));
}

const foldersByEnvironment = new WeakMap<Environment, string[]>();

/** The folders of a recipe's PATH. Recipes with one environment get one list, for which `Present` searches once. */
export function foldersOf({ env }: Pick<Recipe, "env">): string[] {
  const folders = foldersByEnvironment.get(env) ?? searchFolders(valueIn(env, "PATH"));
  foldersByEnvironment.set(env, folders);
  return folders;
}

function wordsOf(text = ""): string[] {
  return text === "" ? [] : text.split(" ").filter((word) => word !== "");
}

/** The places of the lines that begin so. The database of git's Makefile has 14 MB, so it is not split. */
function linesOf(database: Buffer, start: string): { at: number; rest: string }[] {
  const lines = [];
  for (let at = database.indexOf(`\n${start}`); at >= 0; at = database.indexOf(`\n${start}`, at + 1))
    lines.push({
      at,
      rest: database.toString("utf8", at + start.length + 1, database.indexOf("\n", at + 1)),
    });
  return lines;
}

function addPeers(recipes: ReadonlyMap<string, Recipe>, database: Buffer): void {
  for (const { at, rest } of linesOf(database, "#  Also makes: ")) {
    const entry = database.toString("utf8", database.lastIndexOf("\n\n", at), at);
    const target = /^([^#\n][^:\n]*):/m.exec(entry)?.[1] ?? "";
    recipes.get(target)?.peers.push(...wordsOf(rest).filter((name) => !recipes.has(name)));
  }
}

function hasOwnRecipe(target: string, database: Buffer): boolean {
  return linesOf(database, `${target}:`).some(({ at }) =>
    database.subarray(at, database.indexOf("\n\n", at + 1)).includes("\n#  recipe to execute"),
  );
}

/** The targets, and all that make brings up to date before them. */
export function neededFor(targets: readonly string[], recipes: ReadonlyMap<string, Recipe>): Set<string> {
  const needed = new Set(targets);
  for (const name of needed) {
    const { prerequisites = [], orderOnly = [] } = recipes.get(name) ?? {};
    for (const each of [...prerequisites, ...orderOnly]) needed.add(each);
  }
  return needed;
}

function generatedFor({ file: target, work }: Recipe, { written }: SandboxWrites): string[] {
  const isUsed = (file: string): boolean =>
    file === target || work.some((command) => command.includes(path.basename(file)));
  return [...written].flatMap(([file, content]) => (content !== null && isUsed(file) ? [content] : []));
}

export function parseExpansion(output: Buffer, folder: string, writes: SandboxWrites): ParsedExpansion {
  const found = output.lastIndexOf("\n# Make data base, printed on ");
  const end = found < 0 ? output.length : found + 1;
  const [text, database] = [decodeBytes(output.subarray(0, end)), output.subarray(end - 1)];
  const version = /^# GNU Make (.*)/.exec(text.slice(text.lastIndexOf("# GNU Make ")))?.[1] ?? "";
  const parsed: ParsedExpansion = {
    recipes: new Map(),
    phony: new Set(linesOf(database, ".PHONY: ").flatMap(({ rest }) => wordsOf(rest))),
    makefiles: [],
    defaultGoal: "",
    rulesScript: null,
    hasExtraPrerequisites: !version.startsWith("4.2"),
    exportsToShell: !/^4\.[23]/.test(version),
    hasBareDoubleColon: database.includes("::\n"),
    unmakeable: [...text.matchAll(/No rule to make target '(.*)', needed by /g)].map(([, name = ""]) => name),
    isCutShort: found < 0 || /\*\*\* .*Stop\.$|: write error/m.test(text),
    lastTarget:
      /^Must remake target '(.*)'/.exec(text.slice(text.lastIndexOf("Must remake target")))?.[1] ?? null,
  };
  const { recipes } = parsed;
  const environments = new Map<string, Environment>();
  let [recipe, env]: [Recipe | undefined, Environment] = [undefined, {}];

  const announce = ([target = "", named, orderOnly]: string[]): Recipe => {
    const known = recipes.get(target);
    const prerequisites = wordsOf(named);
    // Each double-colon rule has prerequisites of its own.
    if (known && named !== known.prerequisites.join(" "))
      known.prerequisites = [...new Set([...known.prerequisites, ...prerequisites])];
    // Make expands IFS for a `$(shell)` too, and does so before the first command.
    if (known?.commands.length === 0) known.callsShell = true;
    if (known) return known;
    const added: Recipe = {
      file: path.resolve(folder, target),
      commands: [],
      work: [],
      shell: "",
      env,
      generated: [],
      prerequisites,
      orderOnly: wordsOf(orderOnly),
      peers: [],
      members: [],
      isPhony: parsed.phony.has(target),
      callsShell: false,
      isForMakefile: false,
    };
    recipes.set(target, added);
    return added;
  };

  for (const part of `t${text}`.split(PART)) {
    const body = part.slice(1);
    if (part[0] === "e") {
      env = environments.get(body) ?? parseEnvironment(body);
      environments.set(body, env);
    } else if (part[0] === "c" && recipe) {
      const last = body.lastIndexOf("\0");
      const [command, work] = [body.slice(last + 1).trim(), withoutPrinting(body.slice(last + 1))];
      [recipe.shell, recipe.env] = [body.slice(0, last), env];
      recipe.commands.push(command);
      if (work !== "") recipe.work.push(work);
    } else if (part[0] === "t") {
      for (const [, kind, rest = ""] of body.matchAll(/<\|>(\w+)<\|>(.*)/g)) {
        const fields = rest.split(MARK);
        if (kind === "target") recipe = announce(fields);
        if (kind === "target" && fields[3]) recipe?.members.push(`${fields[0]}(${fields[3]})`);
        if (kind === "rules") parsed.rulesScript = rest;
        if (kind === "makefiles")
          [parsed.makefiles, parsed.defaultGoal] = [wordsOf(fields[0]), `${fields[1]}`];
      }
    }
  }
  // Make announces no recipe that only calls `$(file)`, since it starts no command for it.
  for (const file of writes.written.keys()) {
    const target = [path.relative(folder, file), file].find((name) => hasOwnRecipe(name, database));
    if (target !== undefined && !recipes.has(target)) announce([target]);
  }
  const forMakefiles = neededFor(parsed.makefiles, recipes);
  for (const [target, each] of recipes) {
    each.isForMakefile = forMakefiles.has(target);
    if (writes.written.size > 0) each.generated = generatedFor(each, writes);
    if (each.work.length === 0 && !writes.written.has(each.file)) recipes.delete(target);
  }
  addPeers(recipes, database);
  return parsed;
}
