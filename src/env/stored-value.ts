// The values of variables as they are stored and shown in messages. Neither form holds a secret.

import { createHash } from "node:crypto";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { usageError } from "../system/failure.js";
import { encodeBytes } from "../system/text/non-utf8.js";
import { quoteValue } from "../system/text/quote.js";
import { HIDDEN, holdsSecret, isSecret } from "../system/text/secret.js";
import type { TrackedVariables } from "./tracked-variables.js";

export interface Value {
  /** The SHA-256 of the name and value. Values are compared by this alone. */
  digest: string;
  /** Null for a secret. */
  text: string | null;
}

export type Values = Record<string, Value>;

const LONGEST_SHOWN = 60;

/** The form in which to store any value that may be secret. A secret keeps only its digest. */
export function toStoredValue(name: string, text: string): Value {
  return { digest: digestOf(name, text), text: isSecret(name, text) ? null : text };
}

/** The gate computes the same with sha256sum. */
export function digestOf(name: string, text: string): string {
  return createHash("sha256")
    .update(encodeBytes(`${name}=${text}`))
    .digest("hex");
}

/** A secret's text is taken from the first of the `known` environments that has the same value. */
export function textOf(name: string, value: Value, known: readonly Environment[]): string | null {
  if (value.text !== null) return value.text;
  const texts = known.flatMap((env) => valueIn(env, name) ?? []);
  return texts.find((text) => digestOf(name, text) === value.digest) ?? null;
}

export function valuesOf(env: Environment, tracked: TrackedVariables): Values {
  const entries = Object.entries(filterEnvironment(env, tracked.has)).sort(([a], [b]) => (a < b ? -1 : 1));
  // Node has already replaced the invalid bytes, so a job would get a different value than the build has.
  const [undecodable] = entries.find(([, text]) => text.includes("\uFFFD")) ?? [];
  if (undecodable)
    throw usageError(`the value of ${undecodable} is not UTF-8`, "convert it, or list it in [env] ignore");
  return Object.fromEntries(entries.map(([name, text]) => [name, toStoredValue(name, text)]));
}

export function digestsOf(values: Values): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, { digest }]) => [name, digest]));
}

export function differingValues(before: Values, after: Values): string[] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...was.keys(), ...is.keys()])].filter(
    (name) => was.get(name)?.digest !== is.get(name)?.digest,
  );
}

function quoted(value: Value | undefined): string {
  if (value === undefined) return "unset";
  const { text } = value;
  // A shortened value could show a part of a secret that was not known when the value was stored.
  if (text === null || holdsSecret(text)) return HIDDEN;
  return quoteValue(text.length > LONGEST_SHOWN ? `${text.slice(0, 20)}...${text.slice(-37)}` : text);
}

/** Describes a change of value, as in `"-O2" -> "-O1"`. */
export function transition(before: Value | undefined, after: Value | undefined): string {
  // The old value may have been stored as text before unstale.toml listed its name as secret.
  const old = before?.text && after?.text === null ? HIDDEN : quoted(before);
  return `${old} -> ${quoted(after)}`;
}
