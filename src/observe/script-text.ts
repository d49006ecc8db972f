// What the text of a script tells. Shells, awk, make and their like copy the whole environment when they start, and
// Python lists a whole folder to import one module, so the observer cannot see which names they want. Such a program
// depends on the variables that its scripts and arguments name. Scripts embed each other, as `awk '...'` in a
// makefile, so one rule reads all languages. The cost is that a script's own `$VERSION` is tracked too.

import fs from "node:fs";
import path from "node:path";
import type { Environment } from "../system/environment.js";
import { attempt } from "../system/failure.js";
import { isWithin, readBytes, statOf } from "../system/files.js";
import { usualReads } from "../system/known-variables.js";
import { StatCache } from "../system/stat-cache.js";
import { decodeBytes, nativePath } from "../system/text/non-utf8.js";

export interface ScriptNames {
  /** Those that it takes from the environment in so many words, as `ENVIRON["A"]` and `os.getenv("A")` do. */
  asked: string[];
  /** Those that it expands, as `$A` and `$(A)` do. They may be the script's own, or be meant for a shell. */
  expanded: string[];
  /** Whether it asks for a computed name, as `os.environ[name]` does. */
  computes: boolean;
  /** The strings in capitals, any of which that name may be. */
  candidates: string[];
  /** The top-level modules that a Python script may import. */
  modules: string[];
}

/** Node, Ruby, Lua and PHP are not here, since they call `getenv` for each name. */
const TAKES_ENVIRONMENT =
  /^((ba|da|a|k|mk|z|t?c|fi)?sh|busybox|[gmn]?awk|original-awk|[gb]?make|java|jq|(python|pypy|perl|tclsh|wish|expect|gawk-)[\d.]*\w?)$/;
const PYTHON = /^(python|pypy)[\d.]*\w?$/;

const NAME = "([A-Za-z_]\\w*)";
const CAPITALS = "([A-Z_][A-Z0-9_]+)\\b";
const QUOTE = `\\\\*["']`;
/** The environment as an object or a function, up to where a name follows: `ENVIRON[`, `$ENV{`, `environ.get(`. */
const ACCESS = String.raw`\b(?:ENV(?:IRON)?|(?:get)?[Ee]nv(?:iron)?b?)(?:\(\))?(?:\.(?:get|pop|setdefault|fetch))?\s*[[({]\s*`;
const ASKED = new RegExp(
  [
    `${ACCESS}(?:b?${QUOTE}${NAME}${QUOTE}|([A-Z_][A-Z0-9_]*)\\s*[})])`,
    `\\$ENV\\{${NAME}\\}`,
    `\\b(?:env|ENV)\\.${CAPITALS}`,
    `${QUOTE}${NAME}${QUOTE}\\s+(?:not\\s+)?in\\s+(?:\\w+\\.)?(?:environ|ENVIRON)`,
    `(?:\\bprintenv\\s+|\\[ -v )${NAME}`,
  ].join("|"),
  "g",
);
const EXPANDED = new RegExp(
  `\\$(?!ENV\\{)\\{?[#!]?${NAME}|\\$\\(${NAME}[:)]|\\b(?:ifn?def|origin|value) ${CAPITALS}`,
  "g",
);
const COMPUTED = new RegExp(
  `${ACCESS}(?!b?${QUOTE})[$a-z]|\\$\\{!\\w+[}:]|\\bprintenv\\s+"?\\$|\\$\\(\\$\\(`,
);
/** `name=`, `name :=`, `for name`, `read name`, `my $name` and `set name`, but not `name=${name:-default}`. */
const ASSIGNED = /\b(\w+)\s*:?=(?!"?\$\{?\1\b)|\b(?:for(?:each)?|read(?: -r)?|my|set) \$?(\w+)/g;
const QUOTED_CAPITALS = new RegExp(`["']${CAPITALS}\\\\*["']`, "g");
const IMPORT =
  /\bfrom\s+(\w+)[\w.]*\s+import\b|\bimport[ \t]+([\w., \t]+)|(?:import_module|__import__|find_spec)\(\s*["'](\w+)|\s-m\s*(\w+)/g;

/** Make's built-in rules are a script that no file holds. A makefile that CMake generates turns them off. */
const BUILT_IN_RULES = "$(CC) $(CXX) $(CFLAGS) $(CXXFLAGS) $(CPPFLAGS) $(LDFLAGS) $(LDLIBS) $(AR)";
const WRITTEN_BY_CMAKE = "# CMAKE generated file";

const LARGEST_SCRIPT = 4 * 1024 * 1024;
const KEPT_SCRIPTS = 2000;
/** A program with more strings in capitals has tables of them, as a compiler has of instructions. */
const MOST_CANDIDATES = 1000;
const NO_NAMES: ScriptNames = { asked: [], expanded: [], computes: false, candidates: [], modules: [] };

const parsed = new StatCache<ScriptNames>(KEPT_SCRIPTS);
const searched = new StatCache<string[]>(KEPT_SCRIPTS);

/** Every event asks about its program, and events of one program come in a row. */
let latest = { program: "", takesEnvironment: false, isPython: false };

function kindOf(program: string): typeof latest {
  if (latest.program !== program)
    latest = { program, takesEnvironment: TAKES_ENVIRONMENT.test(program), isPython: PYTHON.test(program) };
  return latest;
}

export function takesEnvironment(program: string): boolean {
  return kindOf(program).takesEnvironment;
}

export function isPython(program: string): boolean {
  return kindOf(program).isPython;
}

/** Whether a script belongs to the standard library that was installed with the interpreter in `executable`. */
export function isOfInterpreter(script: string, executable: string): boolean {
  const prefix = path.resolve(executable, "../..");
  const library = /^(lib\w*|share)\/(.*\/)?(python[\d.]+t?|perl[\w-]*|tcl[\w.]*|jvm)\/(?!.*-packages\/)/;
  return isWithin(prefix, script) && library.test(path.relative(prefix, script));
}

function matchesOf(text: string, expression: RegExp): string[] {
  return [...new Set([...text.matchAll(expression)].flatMap((match) => match.slice(1).filter(Boolean)))];
}

export function namesInScript(text: string): ScriptNames {
  const assigned = new Set(matchesOf(text, ASSIGNED));
  // A name with a small letter that the script assigns is its own, and not the environment's.
  const isOwn = (name: string): boolean => /[a-z]/.test(name) && assigned.has(name);
  return {
    asked: matchesOf(text, ASKED),
    expanded: matchesOf(text, EXPANDED).filter((name) => !isOwn(name)),
    computes: COMPUTED.test(text),
    candidates: matchesOf(text, QUOTED_CAPITALS),
    modules: [...new Set(matchesOf(text, IMPORT).flatMap((list) => list.match(/(?<=^|,\s*)\w+/g) ?? []))],
  };
}

/** An argument needs no quotes to be a string. */
export function namesInCommand(text: string): ScriptNames {
  return { ...namesInScript(text), candidates: matchesOf(text, new RegExp(`(?<![\\w-])${CAPITALS}`, "g")) };
}

/** `file` is one that `program` opened. */
export function namesInScriptFile(file: string, program: string): ScriptNames {
  const stat = statOf(file);
  if (!stat?.isFile() || stat.size > LARGEST_SCRIPT) return NO_NAMES;
  return parsed.read(`${program} ${file}`, stat, () => {
    const bytes = attempt(() => fs.readFileSync(nativePath(file)));
    // Decoding a binary file is slow.
    if (!bytes || bytes.includes(0)) return NO_NAMES;
    const text = decodeBytes(bytes);
    const hasBuiltInRules = program.endsWith("make") && !text.startsWith(WRITTEN_BY_CMAKE);
    const names = namesInScript(hasBuiltInRules ? `${text}\n${BUILT_IN_RULES}` : text);
    return isPython(program) ? names : { ...names, modules: [] };
  });
}

/**
 * A traced program looks a variable up without any system call, so its own file stands for its script. C ends each
 * string with a NUL. Go and Rust join their strings, so there only a name that we know to look for can be found.
 */
export function namesInProgram(file: string, env: Environment): string[] {
  const stat = statOf(file);
  const known = [...new Set([...Object.keys(env), ...usualReads().map(([name]) => name)])].sort();
  if (!stat?.isFile()) return [];
  return searched.read(`${file} ${known}`, stat, () => {
    const bytes = attempt(() => readBytes(file)) ?? Buffer.alloc(0);
    const text = attempt(() => bytes.toString("latin1")) ?? "";
    const strings = matchesOf(text, /\0([A-Z][A-Z0-9_]{2,})(?=\0)/g);
    const present = known.filter((name) => bytes.includes(name));
    return [...new Set([...present, ...(strings.length <= MOST_CANDIDATES ? strings : [])])];
  });
}

/** The entries of a folder on Python's path that could provide one of these modules, or change that path. */
export function moduleEntries(modules: Iterable<string>): string[] {
  return ["*.pth", ...[...modules].flatMap((name) => [`${name}/`, `${name}.*`])];
}
