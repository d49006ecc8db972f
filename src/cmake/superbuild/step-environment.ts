// What the configure step of an external project does to the environment, as with `cmake -E env`.

import { track } from "../../env/tracked-variables.js";
import type { Environment } from "../../system/environment.js";
import { filterEnvironment, valueIn, withoutParentVariables } from "../../system/environment.js";
import { isSecret } from "../../system/text/secret.js";

export interface StepEnvironment {
  /** The variables that the step sets. */
  env: Environment;
  /** The variables that the step removes. `*` stands for all that it does not set. */
  unset: string[];
}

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
    const previous = words[at - 1] ?? "";
    if (/(^|\/)env$/.test(previous) && /^(-i?|--ignore-environment)$/.test(word)) return "*";
    if (/^(-u|(--)?unset)$/.test(previous)) return word;
    const [, removed, assigned] = /^(?:--unset=|-u)(\w+)$|^(\w+)=/.exec(word) ?? [];
    return removed ?? assigned ?? [];
  });
}

/**
 * `inner` is the environment of the configure, and `outer` that of the build which runs `commands`. Comparing the
 * two is not enough, since `--unset=CFLAGS` makes no difference until some later build has CFLAGS. The commands
 * are not enough either, since they may call a script.
 */
export function stepEnvironment(
  commands: readonly string[],
  outer: Environment,
  inner: Environment,
): StepEnvironment {
  const differing = Object.keys(withoutParentVariables({ ...outer, ...inner })).filter(
    (name) => valueIn(outer, name) !== valueIn(inner, name),
  );
  const fixed = track([...commands.flatMap(variablesNamedIn), ...differing], []);
  return {
    env: filterEnvironment(inner, (name) => fixed.has(name) && !isSecret(name, inner[name] ?? "")),
    unset: fixed.names.filter((name) => valueIn(inner, name) === null),
  };
}

/** The environment that the step would give its configure, if a build in `outer` ran it. */
export function afterStep({ env, unset }: StepEnvironment, outer: Environment): Environment {
  const removed = track(unset, []);
  return { ...filterEnvironment(outer, (name) => !removed.has(name)), ...env };
}
