// The statements that can influence what a rerun would not redo: a backward slice that ignores order.
// Names are patterns, with `*` for a computed part, and two names meet if they could be the same.

import { isCondition, partsOf, patternOf, referencesIn } from "../formats/variable-references.js";
import { meaningOf, setsMatches, stateReadBy, wordsOf } from "./command-semantics.js";
import { guardsOf, isDefinition, type Statement } from "./statement-tree.js";

const MATCHES = " matches";
// A project may wrap these under their own names, and the original still runs.
const ALWAYS_LASTING = /^_?(find_\w+|check_\w+|try_\w+|option|set|project|include)$/;

export function patternsOverlap(a: string, b: string): boolean {
  if (!a.includes("*")) return b.includes("*") ? patternsOverlap(b, a) : a === b;
  // A computed name is a variable's, never one of the stand-ins.
  if (a.startsWith(" ") !== b.startsWith(" ")) return false;
  const [startA = "", startB = ""] = [a, b].map((name) => name.split("*").at(0));
  const [endA = "", endB = ""] = [a, b].map((name) => name.split("*").at(-1));
  if (!b.includes("*"))
    return b.startsWith(startA) && b.endsWith(endA) && a.split("*").every((part) => b.includes(part));
  return (
    (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA))
  );
}

/** Whether a pattern says enough to be a name, rather than any text. */
export function isSpecificPattern(pattern: string): boolean {
  return !pattern.includes("*") || /[A-Za-z0-9]{2}/.test(pattern);
}

/** The words of a statement. Any of them may be handed on as the name of a variable, and read there. */
export function namesIn({ call }: Statement): string[] {
  const words = wordsOf(call).slice(call.name === "unstale_option" ? 1 : 0);
  const help = call.name === "set" ? words.indexOf("CACHE") + 2 : call.name.endsWith("option") ? 1 : -1;
  return words
    .filter((_, index) => index !== help || (call.name === "set" && !words.includes("CACHE")))
    .flatMap((word) => word.split(/[^\w*.+-]+/))
    .filter((word) => word !== "" && isSpecificPattern(word));
}

/** The variables of the loops and the parameters of the function around a statement. */
function boundAt(statement: Statement): string[] {
  return guardsOf(statement).flatMap((guard) => {
    if (isDefinition(guard)) return wordsOf(guard.call).slice(1);
    return guard.call.name === "foreach" ? wordsOf(guard.call).slice(0, 1) : [];
  });
}

function readsOf(statement: Statement): string[] {
  const references = statement.call.args.flatMap((arg) => referencesIn(partsOf(arg)));
  const variables = references
    .filter(({ kind }) => kind === "variable")
    .filter(({ name: [only, more] }) => {
      // ${${parameter}} reads what the caller named, and the caller's words are counted there.
      if (more !== undefined || typeof only !== "object" || only.kind !== "variable") return true;
      return !boundAt(statement).includes(patternOf(only.name));
    })
    .map(({ name }) => patternOf(name));
  // `if(${NAME}_FOUND)` and `IN LISTS ${list}` are covered by the words, as is `list(GET name ...)`.
  const names = [...variables, ...namesIn(statement), ...stateReadBy(statement.call)];
  return names.some((name) => name.startsWith("CMAKE_MATCH_")) ? [...names, MATCHES] : names;
}

function groupBy(
  statements: readonly Statement[],
  keys: (statement: Statement) => readonly string[],
): Map<string, Statement[]> {
  const groups = new Map<string, Statement[]>();
  for (const statement of statements) {
    for (const key of keys(statement)) {
      const group = groups.get(key);
      if (group) group.push(statement);
      else groups.set(key, [statement]);
    }
  }
  return groups;
}

function nameOf(definition: Statement): string {
  return definition.call.args[0]?.text.toLowerCase() ?? "";
}

export class Slice {
  readonly statements = new Set<Statement>();
  readonly #needed = new Set<string>();
  readonly #pending: Statement[] = [];
  readonly #all: readonly Statement[];
  readonly #writers: Map<string, Statement[]>;
  readonly #computedWrites: string[];
  /** By the name of a function, or by a file: the statements that run it. */
  readonly #callers: Map<string, Statement[]>;
  /** By the same keys: the statements that can leave it, or a loop in it, early. */
  readonly #exits: Map<string, Statement[]>;

  constructor(all: readonly Statement[]) {
    this.#all = all;
    const defined = new Set(all.filter(isDefinition).map(nameOf));
    const imports = all.filter(({ call }) => call.args.some(({ text }) => text === "IMPORTED"));
    const imported = new Set(imports.flatMap(({ call }) => wordsOf(call).slice(0, 1)));
    this.#callers = groupBy(all, ({ call, runs }) => [runs ?? call.name]);
    this.#exits = groupBy(all, (statement) =>
      /^(return|break|continue)$/.test(statement.call.name) ? [this.#unitOf(statement)] : [],
    );
    this.#writers = groupBy(all, (statement) => {
      const { call } = statement;
      if (isDefinition(statement) && !ALWAYS_LASTING.test(nameOf(statement))) return [nameOf(statement)];
      if (statement.runs !== null || (defined.has(call.name) && !ALWAYS_LASTING.test(call.name))) return [];
      const meaning = meaningOf(call, imported);
      // A macro's return() leaves its caller.
      const leavesCaller =
        call.name === "return" && guardsOf(statement).find(isDefinition)?.call.name === "macro";
      if (meaning.kind === "lasting" || leavesCaller) this.#pending.push(statement);
      const matches =
        (isCondition(call.name) || call.name === "string") && setsMatches(call) ? [MATCHES] : [];
      return meaning.kind === "lasting" ? [] : [...meaning.writes, ...matches];
    });
    this.#computedWrites = [...this.#writers.keys()].filter((name) => name.includes("*"));
    this.#close();
  }

  /** Adds whatever gives these variables their values. */
  need(names: Iterable<string>): void {
    for (const name of names) this.#need(name);
    this.#close();
  }

  /** Adds the whole of each of the project's functions that is among these commands. */
  needFunctions(commands: ReadonlySet<string>): void {
    for (const statement of this.#all) {
      if (commands.has(this.#unitOf(statement))) this.#pending.push(statement);
    }
    this.#close();
  }

  needs(variable: string): boolean {
    return [...this.#needed].some((name) => patternsOverlap(name, variable));
  }

  #unitOf(statement: Statement): string {
    const definition = guardsOf(statement).find(isDefinition);
    return definition ? nameOf(definition) : statement.file;
  }

  #need(name: string): void {
    if (this.#needed.has(name)) return;
    this.#needed.add(name);
    for (const written of name.includes("*") ? this.#writers.keys() : [name, ...this.#computedWrites]) {
      if (patternsOverlap(name, written)) this.#pending.push(...(this.#writers.get(written) ?? []));
    }
  }

  #close(): void {
    for (let statement = this.#pending.pop(); statement; statement = this.#pending.pop()) {
      if (this.statements.has(statement)) continue;
      this.statements.add(statement);
      if (statement.guard) this.#pending.push(statement.guard);
      const unit = this.#unitOf(statement);
      for (const table of [this.#callers, this.#exits]) {
        this.#pending.push(...(table.get(unit) ?? []));
        table.delete(unit);
      }
      for (const name of readsOf(statement)) this.#need(name);
    }
  }
}
