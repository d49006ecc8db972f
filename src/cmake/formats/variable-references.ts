// The references in an argument or a template: ${NAME}, $ENV{NAME} and $CACHE{NAME}, which may nest.

import type { Argument, Call } from "./listfile.js";

export interface Reference {
  kind: "variable" | "cache" | "environment";
  name: Part[];
}

export type Part = string | Reference;

const TOKEN = /\\.|\$(?:ENV|CACHE)?\{|\}|[^\\$}]+|./gs;
const KINDS: Readonly<Record<string, Reference["kind"]>> = { "$ENV{": "environment", "$CACHE{": "cache" };
export const FIND_COMMANDS: ReadonlySet<string> = new Set([
  "find_program",
  "find_library",
  "find_path",
  "find_file",
  "find_package",
]);

/** A bracket argument is all text. */
export function partsOf(arg: Argument): Part[] {
  if (arg.kind === "bracket" || !arg.text.includes("$")) return [arg.text];
  const whole: Part[] = [];
  const open: Part[][] = [];
  for (const [token] of arg.text.matchAll(TOKEN)) {
    const parts = open.at(-1) ?? whole;
    if (token.startsWith("$") && token.endsWith("{")) {
      const reference: Reference = { kind: KINDS[token] ?? "variable", name: [] };
      parts.push(reference);
      open.push(reference.name);
    } else if (token !== "}" || !open.pop()) {
      parts.push(token);
    }
  }
  return whole;
}

/** Every reference, those inside the name of another too. */
function referencesIn(parts: readonly Part[]): Reference[] {
  const references: Reference[] = [];
  for (const part of parts) if (typeof part !== "string") references.push(part, ...referencesIn(part.name));
  return references;
}

/** The text, with `*` for whatever is computed. */
export function patternOf(parts: readonly Part[]): string {
  if (parts.length === 1 && typeof parts[0] === "string") return parts[0];
  return parts
    .map((part) => (typeof part === "string" ? part : "*"))
    .join("")
    .replace(/\*+/g, "*");
}

export function isCondition(command: string): boolean {
  return command === "if" || command === "elseif" || command === "while";
}

export function isFind(command: string): boolean {
  return FIND_COMMANDS.has(command);
}

/** The names that a command reads without a `$`: `DEFINED ENV{NAME}`, and `ENV NAME` in a search. */
export function namedEnvironment(command: string, words: readonly string[]): string[] {
  if (isFind(command)) return words.filter((_, index) => words[index - 1] === "ENV");
  if (!isCondition(command)) return [];
  return words.flatMap((word, index) =>
    words[index - 1] === "DEFINED" ? (/^ENV\{(.*)\}$/s.exec(word)?.slice(1) ?? []) : [],
  );
}

/** The environment variables that a call reads, as patterns. */
export function environmentReadBy(call: Call): string[] {
  if (!call.args.some(({ text }) => text.includes("ENV"))) return [];
  const args = call.args.map(partsOf);
  const references = args.flatMap(referencesIn).filter(({ kind }) => kind === "environment");
  return [
    ...references.map(({ name }) => patternOf(name)),
    ...namedEnvironment(call.name, args.map(patternOf)),
  ];
}

/** The CMake variables that a call reads, as patterns. A condition takes any word for a variable's name. */
export function variablesReadBy(call: Call): string[] {
  const loopsOverLists = call.name === "foreach" && call.args[1]?.text === "IN";
  const firstName = isCondition(call.name) ? 0 : loopsOverLists ? 2 : call.args.length;
  const referenced: string[] = [];
  const named: string[] = [];
  call.args.forEach((arg, index) => {
    const parts = arg.text.includes("$") ? partsOf(arg) : null;
    for (const { kind, name } of parts ? referencesIn(parts) : []) {
      if (kind !== "environment") referenced.push(patternOf(name));
    }
    if (index >= firstName)
      named.push((parts ? patternOf(parts) : arg.text).replace(/^CACHE\{(.*)\}$/, "$1"));
  });
  return referenced.concat(named);
}

/** What `configure_file` and its like put into a template. A computed name is given as a pattern. */
export function readsOfTemplate(text: string): { variables: string[]; environment: string[] } {
  const names = (expression: RegExp): string[] =>
    [...text.matchAll(expression)].map((match) => match[1] ?? match[2] ?? match[3] ?? "");
  return {
    variables: names(/@([\w./+-]+)@|\$(?:CACHE)?\{([\w./+-]+)\}|#[ \t]*cmakedefine(?:01)?[ \t]+(\w+)/g),
    environment: names(/\$ENV\{((?:\w|@\w+@|\$\w*\{[\w${}]*?\})+)\}/g).map((name) =>
      patternOf(partsOf({ kind: "quoted", text: name.replace(/@\w+@/g, "*") })),
    ),
  };
}
