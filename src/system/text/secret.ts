// Which values are secret, and how they are hidden in all that is shown or stored.

import type { Environment } from "../environment.js";

export const HIDDEN = "***";

/** The constants of CMake's `if`, among them the empty value. */
const BOOLEAN = /^(|[01yn]|on|off|yes|no|true|false|ignore|notfound)$|^[\w.+-]+-NOTFOUND$/i;
const URL_PASSWORD = /(:\/\/[^\s/:@]*:)[^\s/]+(@)/g;
/** Matches the start of a URL at the end of a text, where a password may still follow. */
const OPEN_URL = /:(\/(\/[^\s/]*)?)?$/;
/** Linux limits the length of one environment variable to this. */
const LONGEST_HELD = 128 * 1024;
/** Hiding a value such as "1" wherever it occurs would garble the text, and give the value away. */
const SHORTEST_REDACTED = 4;

/** Names of variables and options, where `*` stands for any characters. */
export interface SecretExceptions {
  secret: readonly string[];
  notSecret: readonly string[];
}

/** These contain one of the secret words by accident. */
const ORDINARY_WORDS = new RegExp(
  [
    "tokeni[sz]",
    "secretar",
    "(mon|don|tur|hoc|joc|whis|hot|turn|soft|sticky|chroma|colou?r|val)key",
    "key(board|word|map|pad|code|sym|stroke|press|bind|frame|point)",
  ].join("|"),
  "g",
);

/** These count anywhere in a word, since names such as AUTHTOKEN are written without a separator. */
const SECRET_WORDS = /token|passw|passphrase|secret|credential|(db|ssh|store)_?pass(?![a-z])|_pwd(?![a-z])/;

/** Many ordinary words start with "key", so at the start of a word it counts only with one of these endings. */
const KEY = /[a-z]key|key(s|id|pass|phrase|pair|store|file|data|value|text|str|string|hex|b|pem)?(?![a-z])/;

let exceptions = { secret: toPatterns([]), notSecret: toPatterns([]) };

function toPatterns(names: readonly string[]): { exact: Set<string>; wildcards: RegExp[] } {
  const source = (name: string): string => name.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*");
  const wildcards = names.filter((name) => name.includes("*")).map((name) => new RegExp(`^${source(name)}$`));
  return { exact: new Set(names), wildcards };
}

/** A process serves one workspace, so the exceptions hold for the whole process. */
export function setSecretExceptions({ secret, notSecret }: SecretExceptions): void {
  exceptions = { secret: toPatterns(secret), notSecret: toPatterns(notSecret) };
}

function suggestsSecret(name: string): boolean {
  // Whole environments are tested often, and this rules out nearly every name at once.
  if (!/token|pass|pwd|secret|credential|key/i.test(name)) return false;
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(ORDINARY_WORDS, "_");
  // The capitals of "PassWord" do not start a new word.
  return SECRET_WORDS.test(words) || KEY.test(words) || /passw/i.test(name);
}

/** An exact name wins over a wildcard. Between two entries of the same kind, `secret` wins. */
function isSecretName(name: string): boolean {
  const { secret, notSecret } = exceptions;
  if (secret.exact.has(name)) return true;
  if (notSecret.exact.has(name)) return false;
  if (secret.wildcards.some((pattern) => pattern.test(name))) return true;
  return !notSecret.wildcards.some((pattern) => pattern.test(name)) && suggestsSecret(name);
}

function isSecretEntry(name: string, value: string): boolean {
  return !BOOLEAN.test(value) && isSecretName(name);
}

function hideUrlPasswords(text: string): string {
  return text.replace(URL_PASSWORD, `$1${HIDDEN}$2`);
}

/** A variable's value as any view may show it. */
export function shownValue(name: string, value: string): string {
  return isSecretEntry(name, value) ? HIDDEN : hideUrlPasswords(value);
}

export function isSecret(name: string, value: string): boolean {
  return shownValue(name, value) !== value;
}

/**
 * Returns the secret values, longest first. Each line of a secret counts too, since tools indent and prefix
 * what they print.
 */
function secretsOf(environments: readonly Environment[]): string[] {
  return environments
    .flatMap((env) => Object.entries(env))
    .filter(([name, value]) => isSecretEntry(name, value))
    .flatMap(([, value]) => [...new Set([value, ...value.split("\n").map((line) => line.trim())])])
    .filter((secret) => secret.length >= SHORTEST_REDACTED)
    .sort((left, right) => right.length - left.length);
}

function hide(secrets: readonly string[], text: string): string {
  return hideUrlPasswords(secrets.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text));
}

/** Hides the secret values of these environments wherever they turn up in a text. */
export function redactor(...environments: readonly Environment[]): (text: string) => string {
  const secrets = secretsOf(environments);
  return (text) => hide(secrets, text);
}

/**
 * Returns the start of a secret or URL that spans `cut`, or may do so when more text arrives. Otherwise it
 * returns `cut`.
 */
function startOfSpan(secrets: readonly string[], text: string, cut: number): number {
  const url = OPEN_URL.exec(text.slice(Math.max(0, cut - LONGEST_HELD), cut))?.[0] ?? "";
  const starts = secrets.map((secret) => {
    let start = Math.max(0, cut - secret.length + 1);
    while (start < cut && !secret.startsWith(text.slice(start, start + secret.length))) start++;
    return start;
  });
  return Math.min(cut - url.length, ...starts);
}

/**
 * Hides secrets in text that arrives in pieces. It holds back an ending that may be the start of a secret.
 */
export class StreamRedactor {
  readonly #secrets: readonly string[];
  #held = "";

  constructor(environments: readonly Environment[]) {
    this.#secrets = secretsOf(environments);
  }

  pass(piece: string): string {
    const text = this.#held + piece;
    let cut = text.length;
    for (let before = -1; cut !== before; ) [before, cut] = [cut, startOfSpan(this.#secrets, text, cut)];
    // Only an unbroken chain of overlapping secrets can hold back this much.
    if (text.length - cut > LONGEST_HELD) cut = startOfSpan(this.#secrets, text, text.length);
    this.#held = text.slice(cut);
    return hide(this.#secrets, text.slice(0, cut));
  }

  /** Returns the text that was held back. Call it when the stream has ended. */
  rest(): string {
    return hide(this.#secrets, this.#held);
  }
}
