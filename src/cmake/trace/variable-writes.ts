// The values that CMake's builtin commands give to variables, for the commands with which names are
// commonly built. Any other command may write any variable that it names.

import { elements } from "../formats/listfile.js";

/** What a variable may hold: one value, or several where a loop or a policy decides. Null if unknown. */
export type Values = readonly string[] | null;

export interface Variables {
  get(name: string): Values;
  set(name: string, values: Values): void;
}

const FROM_CACHE = /\0(\??)([^\0]*)\0/;
const MAX_RANGE = 100;
const WRITES_NOTHING =
  /^(if|elseif|else|while|end\w+|break|continue|message|option|install|mark_as_advanced|configure_file|cmake_minimum_required|(add|target|set|link|source|enable)_\w+|include_directories)$/;
const NAME = /^[\w.+-]{1,100}$/;

/** Stands in a value for a cache entry, since CMake writes the cache only at the end of its run. */
export function fromCache(entry: string): string {
  return `\0${entry}\0`;
}

/** Whether an expanded text has a part that only the cache can tell. */
export function awaitsCache(text: string): boolean {
  return text.includes("\0");
}

/** The texts that this one stands for. `lookUp` gives undefined for no entry, and null for an unknown value. */
export function withCached(text: string, lookUp: (entry: string) => string | null | undefined): string[] {
  const match = FROM_CACHE.exec(text);
  if (!match) return [text.replace(/\*+/g, "*")];
  const [whole, optional, entry = ""] = match;
  const value = lookUp(entry);
  const values = value === undefined && optional ? [] : (value ?? "*").split(";");
  return values.flatMap((one) =>
    withCached(
      text.replace(whole, () => one),
      lookUp,
    ),
  );
}

function mapped(values: Values, change: (value: string) => string): Values {
  return values && !values.some(awaitsCache) ? values.map(change) : null;
}

function rangeOf(numbers: readonly number[]): Values {
  const [start = 0, stop = 0, step = 1] = numbers.length === 1 ? [0, ...numbers] : numbers;
  const length = Math.floor((stop - start) / step) + 1;
  return length > 0 && length <= MAX_RANGE ? Array.from({ length }, (_, at) => `${start + at * step}`) : null;
}

/** The variables of a `foreach`, each with every value that it takes. */
export function loopVariables(words: readonly string[], variables: Variables): [string, Values][] {
  const [name = "", mode, ...rest] = words;
  const itemsOf = (list: string): Values => {
    const values = variables.get(list);
    return values && elements(values);
  };
  const zip = words.indexOf("ZIP_LISTS");
  if (words[zip - 1] === "IN") {
    return words
      .slice(zip + 1)
      .map((list, index) => [zip === 2 ? `${name}_${index}` : (words[index] ?? ""), itemsOf(list)]);
  }
  if (mode === "RANGE") return [[name, rangeOf(rest.map(Number))]];
  if (mode !== "IN") return [[name, words.slice(1)]];
  let section = "";
  const lists = rest.map((word) => {
    if (word !== "LISTS" && word !== "ITEMS") return section === "LISTS" ? itemsOf(word) : [word];
    section = word;
    return [];
  });
  return [[name, lists.includes(null) ? null : lists.flatMap((list) => list ?? [])]];
}

function parseArguments(words: readonly string[], variables: Variables): void {
  const fromCall = words[0] === "PARSE_ARGV";
  const [prefix, options = "", single = "", multiple = "", ...given] = words.slice(fromCall ? 2 : 0);
  const [singles, multiples] = [elements([single]), elements([multiple])];
  const keywords = new Set([...elements([options]), ...singles, ...multiples]);
  const args = fromCall ? elements(variables.get("ARGV") ?? []).slice(Number(words[1])) : elements(given);
  const parsed = new Map<string, string[]>();
  let keyword = "";
  for (const arg of args) {
    if (keywords.has(arg)) keyword = arg;
    else if (multiples.includes(keyword))
      parsed
        .set(keyword, parsed.get(keyword) ?? [])
        .get(keyword)
        ?.push(arg);
    else if (singles.includes(keyword)) {
      parsed.set(keyword, [arg]);
      keyword = "";
    }
  }
  for (const name of [...keywords, "UNPARSED_ARGUMENTS", "KEYWORDS_MISSING_VALUES"]) {
    const values = parsed.get(name);
    variables.set(`${prefix}_${name}`, values ? [values.join(";")] : null);
  }
}

function writtenByString(words: readonly string[], variables: Variables): [string, Values] | null {
  const [operation, a = "", b = "", c = ""] = words;
  switch (operation) {
    case "TOUPPER":
      return [b, [a.toUpperCase()]];
    case "TOLOWER":
      return [b, [a.toLowerCase()]];
    case "STRIP":
      return [b, [a.trim()]];
    case "MAKE_C_IDENTIFIER":
      return [b, [a.replace(/\W/g, "_").replace(/^\d/, "_$&")]];
    case "CONCAT":
      return [a, [words.slice(2).join("")]];
    case "REPLACE":
      return [c, a === "" ? null : [words.slice(4).join("").split(a).join(b)]];
    case "APPEND":
      return [a, variables.get(a)?.map((value) => value + words.slice(2).join("")) ?? null];
    case "PREPEND":
      return [a, variables.get(a)?.map((value) => words.slice(2).join("") + value) ?? null];
    default:
      return null;
  }
}

function writtenByList(words: readonly string[], variables: Variables): [string, Values] | null {
  const [operation, list = "", index] = words;
  const last = words.at(-1) ?? "";
  switch (operation) {
    case "APPEND":
    case "PREPEND": {
      const added = words.slice(2).join(";");
      const joined = variables.get(list)?.map((value) => {
        // A list is usually begun by appending to nothing, so a missing cache entry counts as empty.
        const old = value === fromCache(list) ? fromCache(`?${list}`) : value;
        if (old === "" || added === "") return old + added;
        return operation === "APPEND" ? `${old};${added}` : `${added};${old}`;
      });
      return [list, joined ?? null];
    }
    case "GET": {
      const element = (value: string): string => value.split(";").at(Number(index)) ?? "";
      const own = variables.get(list)?.map((value) => value.replace(`${fromCache(`?${list}`)};`, ""));
      return [last, words.length === 4 ? mapped(own ?? null, element) : null];
    }
    case "LENGTH":
    case "FIND":
    case "JOIN":
    case "SUBLIST":
      return [last, null];
    case "REMOVE_DUPLICATES":
      return [list, variables.get(list)?.map((value) => [...new Set(value.split(";"))].join(";")) ?? null];
    default:
      return null;
  }
}

export function writesNothing(command: string): boolean {
  return WRITES_NOTHING.test(command);
}

/** Applies a builtin command that neither opens a scope nor is `set` or `unset`. */
export function applyBuiltin(command: string, words: readonly string[], variables: Variables): void {
  const written =
    command === "string"
      ? writtenByString(words, variables)
      : command === "list"
        ? writtenByList(words, variables)
        : null;
  if (written) variables.set(...written);
  else if (command === "project") variables.set("PROJECT_NAME", words.slice(0, 1));
  else if (command === "cmake_parse_arguments") parseArguments(words, variables);
  else {
    const prefix = command === "load_cache" && words[1] === "READ_WITH_PREFIX" ? words[2] : "";
    for (const word of words) if (NAME.test(word)) variables.set(prefix + word, null);
  }
}
