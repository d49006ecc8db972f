// The values of CMake's variables, as far as a trace tells them. The trace expands $ENV{${name}} to the
// value alone, so the name has to be worked out from the commands that came before.

import { elements } from "../formats/listfile.js";
import { isCondition, type Part } from "../formats/variable-references.js";

/** What a variable may hold: one value, or any item of the loop that sets it. Null if unknown. */
type Values = readonly string[] | null;

interface Frame {
  /** A function and a directory have variables of their own; a macro has only its parameters. */
  kind: "scope" | "macro";
  depth: number;
  variables: Map<string, Values>;
}

const MAX_NAMES = 500;
const WRITES_NOTHING = /^(else|message|include|endif|endforeach|mark_as_advanced|(add|target)_\w+)$/;

const FROM_CACHE = /\0([^\0]*)\0/g;

/** Whether an expanded text has a part that only the cache can tell. */
export function awaitsCache(text: string): boolean {
  return text.includes("\0");
}

export function withCached(text: string, lookUp: (entry: string) => string | undefined): string {
  return text.replace(FROM_CACHE, (_, entry: string) => lookUp(entry) ?? "*").replace(/\*+/g, "*");
}

export class Scopes {
  readonly #root: Frame = { kind: "scope", depth: 0, variables: new Map() };
  readonly #frames: Frame[] = [this.#root];
  readonly #definitions = new Map<string, { kind: Frame["kind"]; parameters: string[] }>();

  /** Leaves the calls that have returned by the time that a command runs at this depth. */
  unwind(depth: number): void {
    while ((this.#frames.at(-1)?.depth ?? 0) >= Math.max(depth, 1)) this.#frames.pop();
  }

  isMacro(command: string): boolean {
    return this.#definitions.get(command)?.kind === "macro";
  }

  /** Every text that these parts may stand for. A `*` stands for what is not known; see also `withCached`. */
  expand(parts: readonly Part[]): string[] {
    let texts = [""];
    for (const part of parts) {
      const values = typeof part === "string" ? [part] : this.#valuesOf(part);
      const ends = values.length * texts.length > MAX_NAMES ? ["*"] : values;
      texts = texts.flatMap((text) => ends.map((end) => text + end));
    }
    return texts.map((text) => text.replace(/\*+/g, "*"));
  }

  /** Takes in a value that the trace gave away, for a variable that nothing else explains. */
  learn(name: string, value: string): void {
    if (!this.#get(name)) this.#set(name, [value]);
  }

  /** `words` are the arguments as the command receives them. */
  apply(command: string, words: readonly string[], depth: number): void {
    const [first = "", ...rest] = words;
    const definition = this.#definitions.get(command);
    if (definition) {
      const variables = new Map<string, Values>();
      const { kind, parameters } = definition;
      for (const [index, word] of words.entries()) {
        variables.set(`ARGV${index}`, [word]).set(parameters[index] ?? "", [word]);
      }
      variables.set("ARGV", [words.join(";")]).set("ARGN", [words.slice(parameters.length).join(";")]);
      this.#frames.push({ kind, depth, variables });
    } else if (command === "function" || command === "macro") {
      this.#definitions.set(first.toLowerCase(), {
        kind: command === "macro" ? "macro" : "scope",
        parameters: rest,
      });
    } else if (command === "add_subdirectory") {
      this.#frames.push({ kind: "scope", depth, variables: new Map() });
    } else if (command === "set" || command === "unset") {
      if (rest.at(-1) === "PARENT_SCOPE") this.#setInParent(first, [rest.slice(0, -1).join(";")]);
      else if (!rest.includes("CACHE")) this.#set(first, command === "set" ? [rest.join(";")] : null);
    } else if (command === "foreach") {
      this.#set(first, this.#items(rest));
    } else if (command === "project" || command === "find_package") {
      this.#set(command === "project" ? "PROJECT_NAME" : "CMAKE_FIND_PACKAGE_NAME", [first]);
    } else if (command === "cmake_parse_arguments") {
      this.#parseArguments(words);
    } else if (!isCondition(command) && !WRITES_NOTHING.test(command) && !this.#compute(command, words)) {
      // Any word may name a result.
      for (const word of words) if (this.#get(word)) this.#set(word, null);
    }
  }

  #valuesOf(reference: Exclude<Part, string>): readonly string[] {
    if (reference.kind === "environment") return ["*"];
    return this.expand(reference.name).flatMap(
      (name) => this.#get(name) ?? [this.#isSet(name) || /[*\0]/.test(name) ? "*" : `\0${name}\0`],
    );
  }

  #isSet(name: string): boolean {
    return this.#frames.some(({ variables }) => variables.has(name));
  }

  #get(name: string): Values {
    for (let index = this.#frames.length - 1; index >= 0; index--) {
      const frame = this.#frames[index];
      // A macro's parameters are put into its own text, so nothing that it calls sees them.
      if (frame?.kind === "macro" && index < this.#frames.length - 1) continue;
      const values = frame?.variables.get(name);
      if (values !== undefined) return values;
    }
    return null;
  }

  #set(name: string, values: Values): void {
    (this.#frames.findLast(({ kind }) => kind === "scope") ?? this.#root).variables.set(name, values);
  }

  #setInParent(name: string, values: Values): void {
    this.#set(name, this.#get(name));
    this.#frames
      .filter(({ kind }) => kind === "scope")
      .at(-2)
      ?.variables.set(name, values);
  }

  #items(words: readonly string[]): Values {
    if (words[0] === "RANGE") return null;
    if (words[0] !== "IN") return words;
    const items = words.includes("ITEMS") ? words.indexOf("ITEMS") : words.length;
    const lists = words.slice(2, items).map((list) => this.#get(list));
    if (words[1] === "ZIP_LISTS" || lists.includes(null)) return null;
    return [...elements(lists.flatMap((list) => list ?? [])), ...words.slice(items + 1)];
  }

  #parseArguments(words: readonly string[]): void {
    const fromCall = words[0] === "PARSE_ARGV";
    const [prefix, options = "", single = "", multiple = "", ...given] = words.slice(fromCall ? 2 : 0);
    const keywords = elements([options, single, multiple]);
    const args = fromCall ? elements(this.#get("ARGV") ?? []).slice(Number(words[1])) : given;
    for (const keyword of keywords) this.#set(`${prefix}_${keyword}`, null);
    for (const [index, keyword] of args.entries()) {
      if (!elements([single, multiple]).includes(keyword)) continue;
      const end = args.findIndex((word, later) => later > index && keywords.includes(word));
      const values = args.slice(index + 1, end === -1 ? undefined : end);
      this.#set(`${prefix}_${keyword}`, [
        (elements([single]).includes(keyword) ? values.slice(0, 1) : values).join(";"),
      ]);
    }
  }

  /** The commands with which names are commonly built. False for any other. */
  #compute(command: string, [operation, a = "", b = "", c = "", ...more]: readonly string[]): boolean {
    const rest = [b, c, ...more];
    const change = (name: string, by: (value: string) => string): boolean => {
      this.#set(name, this.#get(name)?.map(by) ?? null);
      return true;
    };
    const assign = (name: string, values: Values): boolean => {
      this.#set(name, values);
      return true;
    };
    switch (`${command} ${operation}`) {
      case "string TOUPPER":
        return assign(b, [a.toUpperCase()]);
      case "string TOLOWER":
        return assign(b, [a.toLowerCase()]);
      case "string STRIP":
        return assign(b, [a.trim()]);
      case "string MAKE_C_IDENTIFIER":
        return assign(b, [a.replace(/\W/g, "_").replace(/^\d/, "_$&")]);
      case "string CONCAT":
        return assign(a, [rest.join("")]);
      case "string REPLACE":
        return assign(c, [more.join("").replaceAll(a, () => b)]);
      case "string APPEND":
        return change(a, (value) => value + rest.join(""));
      case "string PREPEND":
        return change(a, (value) => rest.join("") + value);
      case "list APPEND":
        // A list is usually begun by appending to nothing.
        if (!this.#isSet(a)) this.#set(a, [""]);
        return change(a, (value) => elements([value, ...rest]).join(";"));
      case "list GET":
        return (
          more.length === 0 &&
          assign(c, this.#get(a)?.map((list) => list.split(";").at(Number(b)) ?? "") ?? null)
        );
      case "list LENGTH":
        return assign(b, null);
      case "list FIND":
        return assign(c, null);
      case "list REMOVE_DUPLICATES":
        return change(a, (value) => [...new Set(value.split(";"))].join(";"));
      default:
        return false;
    }
  }
}
