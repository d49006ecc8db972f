// Which values are secret, and how they are hidden in all that is shown or stored.

import type { Environment } from "./environment.js";

export const HIDDEN = "***";

const SECRET_NAME = /token|passw|secret|key|credential/i;
const URL_PASSWORD = /(:\/\/[^\s/:@]*:)[^\s/]+(@)/g;
/** The start of a URL whose password, if it has one, may not be over. */
const OPEN_URL = /:(\/(\/[^\s/]*)?)?$/;
/** No variable of a process can be longer. */
const LONGEST_HELD = 128 * 1024;
/** Hiding a value such as "1" wherever it occurs would garble the text, and give the value away. */
const SHORTEST_REDACTED = 4;

function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

function hideUrlPasswords(text: string): string {
  return text.replace(URL_PASSWORD, `$1${HIDDEN}$2`);
}

/** A variable's value as any view may show it. */
export function shownValue(name: string, value: string): string {
  return isSecretName(name) && value !== "" ? HIDDEN : hideUrlPasswords(value);
}

export function isSecret(name: string, value: string): boolean {
  return shownValue(name, value) !== value;
}

/** Longest first. The lines of a secret count too, since tools indent and prefix what they print. */
function secretsOf(environments: readonly Environment[]): string[] {
  return environments
    .flatMap((env) => Object.entries(env))
    .filter(([name]) => isSecretName(name))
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

/** Where a secret or a URL starts that spans `cut`, or may yet do so when more text comes. Else `cut`. */
function startOfSpan(secrets: readonly string[], text: string, cut: number): number {
  const url = OPEN_URL.exec(text.slice(Math.max(0, cut - LONGEST_HELD), cut))?.[0] ?? "";
  const starts = secrets.map((secret) => {
    let start = Math.max(0, cut - secret.length + 1);
    while (start < cut && !secret.startsWith(text.slice(start, start + secret.length))) start++;
    return start;
  });
  return Math.min(cut - url.length, ...starts);
}

/** The same for text that comes in pieces: it holds back an end that may be the start of a secret. */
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
    // Only an endless chain of secrets that overlap gets here.
    if (text.length - cut > LONGEST_HELD) cut = startOfSpan(this.#secrets, text, text.length);
    this.#held = text.slice(cut);
    return hide(this.#secrets, text.slice(0, cut));
  }

  /** What was held back, once no more will come. */
  rest(): string {
    return hide(this.#secrets, this.#held);
  }
}
