// What the configure step of an external project does to the environment, as with `cmake -E env`.

import { textsOf, toPublicValue, toStoredValue, type Value, type Values } from "../../../env/stored-value.js";
import { track } from "../../../env/tracked-variables.js";
import type { Environment } from "../../../system/environment.js";
import { filterEnvironment, valueIn, withoutParentVariables } from "../../../system/environment.js";
import { isSecret } from "../../../system/text/secret.js";

export interface StepEnvironment {
  /** The variables that the step sets. */
  env: Values;
  /** The variables that the step removes. `*` stands for all that it does not set. */
  unset: string[];
  /** The `--modify` operations that add to the build's own value, such as `PATH=path_list_prepend:/kit/bin`. */
  additions: string[];
}

const ADDITION = /^(\w+)=(string|path_list|cmake_list)_(append|prepend):(.*)$/s;

/** The words that stand before a configure's `cmake` in a command. None if the command shows no configure. */
function wordsBeforeCMake(command: string): string[] {
  const words = command.split(/[\s;'"]+/);
  const end = words.findIndex(
    (word, at) => /(^|\/)cmake\d?$/.test(word) && !/^-[EP]$/.test(words[at + 1] ?? ""),
  );
  const before = words.slice(0, Math.max(end, 0));
  return before.slice(before.lastIndexOf("COMMAND") + 1);
}

/** The variables that a command sets or removes, in the syntax of `cmake -E env`, of `env` or of the shell. */
function variablesNamedIn(command: string): string[] {
  const words = wordsBeforeCMake(command);
  return words.flatMap((word, at) => {
    if (ADDITION.test(word)) return [];
    const previous = words[at - 1] ?? "";
    if (/(^|\/)env$/.test(previous) && /^(-i?|--ignore-environment)$/.test(word)) return "*";
    if (/^(-u|(--)?unset)$/.test(previous)) return word;
    const [, removed, assigned] = /^(?:--unset=|-u)(\w+)$|^(\w+)=/.exec(word) ?? [];
    return removed ?? assigned ?? [];
  });
}

function nameIn(assignment: string): string {
  return assignment.slice(0, assignment.indexOf("="));
}

/**
 * `inner` is the environment of the configure, and `outer` that of the build which runs `commands`. Comparing the
 * two is not enough, since `--unset=CFLAGS` makes no difference until some later build has CFLAGS. The commands
 * are not enough either, since they may call a script.
 */
export function stepEnvironment(
  commands: readonly (readonly string[])[],
  outer: Environment,
  inner: Environment,
): StepEnvironment {
  const differing = Object.keys(withoutParentVariables({ ...outer, ...inner })).filter(
    (name) => valueIn(outer, name) !== valueIn(inner, name),
  );
  const words = [...new Set(commands.flat())];
  const additions = words.filter((word) => ADDITION.test(word) && !isSecret(nameIn(word), word));
  const named = commands.flatMap((command) => variablesNamedIn(command.join(" ")));
  const fixed = track([...named, ...differing.filter((name) => !additions.map(nameIn).includes(name))], []);
  const set = Object.entries(filterEnvironment(inner, fixed.has));
  // What a command spells out is in CMake's own files too. A script may have set a credential.
  const stored = (name: string, text: string): Value =>
    (words.includes(`${name}=${text}`) ? toPublicValue : toStoredValue)(name, text);
  return {
    additions: additions.filter((word) => !fixed.has(nameIn(word))),
    env: Object.fromEntries(set.map(([name, text]) => [name, stored(name, text)])),
    unset: fixed.names.filter((name) => valueIn(inner, name) === null),
  };
}

function withAddition(env: Environment, addition: string): Environment {
  const [, name = "", kind, end, text = ""] = ADDITION.exec(addition) ?? [];
  const old = valueIn(env, name) ?? "";
  const separator = old === "" || kind === "string" ? "" : kind === "path_list" ? ":" : ";";
  // The step's own configure has the addition already, and so has a build step that makes the same one.
  if (`${separator}${old}${separator}`.includes(`${separator}${text}${separator}`)) return env;
  return { ...env, [name]: end === "append" ? old + separator + text : text + separator + old };
}

/** The environment that the step would give its configure, if a build in `outer` ran it. */
export function afterStep({ env, unset, additions }: StepEnvironment, outer: Environment): Environment {
  const removed = track(unset, []);
  const kept = filterEnvironment(outer, (name) => !removed.has(name));
  return additions.reduce(withAddition, { ...kept, ...textsOf(env) });
}
