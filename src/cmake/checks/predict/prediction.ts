// Guesses a configure's coming checks from those of the last one. A wrong guess has a key that nobody asks for.

import { mapStrings } from "../../../system/json.js";
import type { Check } from "../check.js";
import type { Section } from "../check-call.js";

/** How a check differs from its counterpart in the last configure. Undefined stands for an unset variable. */
export interface CheckDifference {
  variables: [name: string, before: string | undefined, after: string | undefined][];
  policies: [name: string, isNew: boolean][];
}

function differenceOf(earlier: Check, present: Check): CheckDifference {
  const names = [...new Set([...Object.keys(earlier.variables), ...Object.keys(present.variables)])];
  return {
    variables: names
      .filter((name) => earlier.variables[name] !== present.variables[name])
      .map((name) => [name, earlier.variables[name], present.variables[name]]),
    policies: Object.entries(present.policies).filter(([name, isNew]) => earlier.policies[name] !== isNew),
  };
}

/** Projects append to flags as they go, and hand them on in arguments, so the old value is replaced wherever it stands. */
function applyDifference(check: Check, difference: CheckDifference): Check {
  const variables = { ...check.variables };
  let sections: Section[] = check.call.sections;
  for (const [name, before, after] of difference.variables) {
    const value = variables[name];
    if (value === before && after === undefined) delete variables[name];
    else if (after === undefined) continue;
    else if (value === before) variables[name] = after;
    else if (value !== undefined) variables[name] = value.replace(before ?? "", () => after);
    if (before?.trim() && after !== undefined && name.endsWith("_FLAGS"))
      sections = mapStrings(sections, (text) => text.replace(before, () => after));
  }
  const policies = { ...check.policies, ...Object.fromEntries(difference.policies) };
  return { ...check, call: { ...check.call, sections }, variables, policies };
}

export class Prediction {
  readonly #earlier: readonly Check[];
  /** The index of the first earlier check that this configure has not passed yet. */
  #next = 0;
  #difference = "";

  constructor(earlier: readonly Check[]) {
    this.#earlier = earlier;
  }

  /** Call it for each check in turn. It gives the check's counterpart in the last configure. */
  advance({ call }: Check): Check | null {
    const index = this.#earlier.findIndex(
      (check, at) => at >= this.#next && check.call.variable === call.variable,
    );
    if (index === -1) return null;
    this.#next = index + 1;
    return this.#earlier[index] ?? null;
  }

  /** The checks that should follow a miss. Null if they are the same as after the previous miss. */
  after(missed: Check, counterpart: Check, context: string): Check[] | null {
    const difference = differenceOf(counterpart, missed);
    const summary = JSON.stringify([difference, context]);
    if (summary === this.#difference) return null;
    this.#difference = summary;
    return this.#earlier.slice(this.#next).map((check) => applyDifference(check, difference));
  }
}
