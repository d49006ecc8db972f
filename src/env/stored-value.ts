// The values of variables as they are stored, tested in sh, and shown in messages.
//
// A name cannot tell whether a value is a credential. So only the toolchain's own variables, such as CFLAGS, are public.
// Any other value is private: its text lies outside the tree, and a build does not print it. A value that is recognised
// as a secret has no stored text at all.

import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { usageError } from "../system/failure.js";
import { isPublicVariable } from "../system/known-variables.js";
import { quoteShell, quoteValue } from "../system/text/quote.js";
import { HIDDEN, holdsSecret, isSecret } from "../system/text/secret.js";
import { keyFile } from "../workspace/private-folder.js";
import { digestOf, keepValue, type Value } from "../workspace/private-values.js";
import type { TrackedVariables } from "./tracked-variables.js";

export { digestOf, type Value };

export type Values = Record<string, Value>;

const LONGEST_SHOWN = 60;

/** For a value that CMake keeps in the build directory anyway, such as an option. A secret keeps only its digest. */
export function toPublicValue(name: string, text: string): Value {
  return { digest: digestOf(name, text), text: isSecret(name, text) ? null : text };
}

/** The form in which to store the value of an environment variable. */
export function toStoredValue(name: string, text: string): Value {
  const value = toPublicValue(name, text);
  return value.text === null || isPublicVariable(name) ? value : { ...value, privateTo: name };
}

export function toStoredValues(env: Environment): Values {
  return Object.fromEntries(Object.entries(env).map(([name, text]) => [name, toStoredValue(name, text)]));
}

/** A text that is not stored is taken from the first of the `known` environments that has the same value. */
export function textOf(name: string, value: Value, known: readonly Environment[]): string | null {
  if (value.text !== null) return value.text;
  const texts = known.flatMap((env) => valueIn(env, name) ?? []);
  return texts.find((text) => digestOf(name, text) === value.digest) ?? null;
}

/** The values whose text is known, as an environment. */
export function textsOf(values: Values): Environment {
  const entries = Object.entries(values);
  return Object.fromEntries(entries.flatMap(([name, { text }]) => (text === null ? [] : [[name, text]])));
}

export function withoutValues(values: Values, names: readonly string[]): Values {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !names.includes(name)));
}

export function valuesOf(env: Environment, tracked: TrackedVariables): Values {
  const entries = Object.entries(filterEnvironment(env, tracked.has)).sort(([a], [b]) => (a < b ? -1 : 1));
  // Node has already replaced the invalid bytes, so a job would get a different value than the build has.
  const [undecodable] = entries.find(([, text]) => text.includes("\uFFFD")) ?? [];
  if (undecodable)
    throw usageError(`the value of ${undecodable} is not UTF-8`, "convert it, or list it in [env] ignore");
  return toStoredValues(Object.fromEntries(entries));
}

export function digestsOf(values: Values): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, { digest }]) => [name, digest]));
}

/** Equal texts count too, since digests differ under another key, as in a new container. */
function isSame(one: Value | undefined, other: Value | undefined): boolean {
  return one?.digest === other?.digest || (typeof one?.text === "string" && one.text === other?.text);
}

export function differingValues(before: Values, after: Values): string[] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...was.keys(), ...is.keys()])].filter((name) => !isSame(was.get(name), is.get(name)));
}

/**
 * A test in sh that the variable has this value, or is unset if it is null. The test holds no private value, so it may
 * lie in the tree. It starts processes only for a secret, or for a private value of several lines.
 */
export function shellTestOfVariable(name: string, value: string | null): string {
  if (value === null) return `[ -z "\${${name}+set}" ]`;
  const { digest, text, privateTo } = toStoredValue(name, value);
  if (text !== null && !privateTo) return `[ "\${${name}+=}\${${name}-}" = ${quoteShell(`=${value}`)} ]`;
  const assignment = `"\${${name}+${name}=}\${${name}-}"`;
  const file = text === null || text.includes("\n") ? null : keepValue(name, text);
  if (file) return `IFS= read -r unstale_value <${quoteShell(file)} && [ ${assignment} = "$unstale_value" ]`;
  const sum = `{ printf %s "$unstale_key"; printf %s ${assignment} | sha256sum; } | sha256sum`;
  return `read -r unstale_key <${quoteShell(keyFile())} && [ "$(${sum})" = '${digest}  -' ]`;
}

function quoted(value: Value | undefined): string {
  if (value === undefined) return "unset";
  const { text } = value;
  // A shortened value could show a part of a secret that was not known when the value was stored.
  if (text === null || holdsSecret(text)) return HIDDEN;
  return quoteValue(text.length > LONGEST_SHOWN ? `${text.slice(0, 20)}...${text.slice(-37)}` : text);
}

/** Describes a change of value, as in `"-O2" -> "-O1"`. It shows private values, so it is not for a build's output. */
export function transition(before: Value | undefined, after: Value | undefined): string {
  // The old value may have been stored as text before unstale.toml listed its name as secret.
  const old = before?.text && after?.text === null ? HIDDEN : quoted(before);
  return `${old} -> ${quoted(after)}`;
}

export interface ChangeText {
  /** For a build's output: `CFLAGS changed ("-O2" -> "-O1")`, but only `FOO changed` for a private value. */
  text: string;
  /** For the user who asks. It shows every value that is no secret. */
  fullText: string;
}

export function describeChange(
  subject: string,
  before: Value | undefined,
  after: Value | undefined,
  isPublic: boolean = isPublicVariable(subject),
): ChangeText {
  const fullText = `${subject} changed (${transition(before, after)})`;
  return { text: isPublic ? fullText : `${subject} changed`, fullText };
}
