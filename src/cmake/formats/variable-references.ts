// The references in an argument or a template: ${NAME}, $ENV{NAME} and $CACHE{NAME}, which may nest.

import type { Argument, Call } from "./listfile.js";

export interface Reference {
  kind: "variable" | "environment";
  name: Part[];
}

export type Part = string | Reference;

const TOKEN = /\\.|\$(?:ENV|CACHE)?\{|\}|[^\\$}]+|./gs;

/** A bracket argument is all text. */
export function partsOf(arg: Argument): Part[] {
  if (arg.kind === "bracket" || !arg.text.includes("$")) return [arg.text];
  const whole: Part[] = [];
  const open: Part[][] = [];
  for (const [token] of arg.text.matchAll(TOKEN)) {
    const parts = open.at(-1) ?? whole;
    if (token.startsWith("$") && token.endsWith("{")) {
      const reference: Reference = { kind: token === "$ENV{" ? "environment" : "variable", name: [] };
      parts.push(reference);
      open.push(reference.name);
    } else if (token !== "}" || !open.pop()) {
      parts.push(token);
    }
  }
  return whole;
}

/** Every reference, those inside the name of another too. */
export function referencesIn(parts: readonly Part[]): Reference[] {
  return parts.flatMap((part) => (typeof part === "string" ? [] : [part, ...referencesIn(part.name)]));
}

/** The text, with `*` for whatever is computed. */
export function patternOf(parts: readonly Part[]): string {
  return parts
    .map((part) => (typeof part === "string" ? part : "*"))
    .join("")
    .replace(/\*+/g, "*");
}

export function isCondition(command: string): boolean {
  return command === "if" || command === "elseif" || command === "while";
}

export function isFind(command: string): boolean {
  return /^find_(program|library|path|file|package)$/.test(command);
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
  const args = call.args.map(partsOf);
  const references = args.flatMap(referencesIn).filter(({ kind }) => kind === "environment");
  return [
    ...references.map(({ name }) => patternOf(name)),
    ...namedEnvironment(call.name, args.map(patternOf)),
  ];
}

/** The CMake variables that a call reads, as patterns. A condition takes any word for a variable's name. */
export function variablesReadBy(call: Call): string[] {
  const args = call.args.map(partsOf);
  const references = args.flatMap(referencesIn).filter(({ kind }) => kind === "variable");
  const lists = call.name === "foreach" && call.args[1]?.text === "IN" ? args.slice(2) : [];
  const words = (isCondition(call.name) ? args : lists).map(patternOf);
  return [
    ...references.map(({ name }) => patternOf(name)),
    ...words.map((word) => word.replace(/^CACHE\{(.*)\}$/, "$1")),
  ];
}

/** What `configure_file` and its like put into a template. */
export function readsOfTemplate(text: string): { variables: string[]; environment: string[] } {
  const names = (expression: RegExp): string[] =>
    [...text.matchAll(expression)].map((match) => match[1] ?? match[2] ?? match[3] ?? "");
  return {
    variables: names(/@([\w./+-]+)@|\$(?:CACHE)?\{([\w./+-]+)\}|#[ \t]*cmakedefine(?:01)?[ \t]+(\w+)/g),
    environment: names(/\$ENV\{(\w+)\}/g),
  };
}
