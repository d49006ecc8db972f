// The secrets of one request, and how they are hidden in text.
//
// Each request has its own `Secrets`, so what it stores and prints does not depend on what the daemon served before.
// Code that reads values for a request, as from an env file or a cache, passes them to `learnSecrets`. Code that
// prints, logs or stores text passes it through `hideSecrets`. Both use the value of the request that has its turn.

import type { Environment } from "../environment.js";
import { mapStrings } from "../json.js";
import { type SecretExceptions, SecretNames, SHORTEST_SEARCHED } from "./secret-names.js";

export const HIDDEN = "***";

const URL_PASSWORD = /(:\/\/[^\s/:@]*:)([^\s/]+)@/g;
/** Matches the start of a URL at the end of a text, where a password may still follow. */
const OPEN_URL = /:(\/(\/[^\s/]*)?)?$/;
/** A token in an HTTP header, or in place of a URL's user name. */
const BARE_TOKEN = /(?<=\bBearer )[\w.~+/=-]{8,}|(?<=https?:\/\/)[\w-]{20,}(?=@)/g;
/** As in `-DAPI_TOKEN=...`, `host=db password=...` or `?token=...`. */
const ASSIGNMENT = /(?<![\w-])(?:-D|--?)?([A-Za-z_][\w-]*)(?::[A-Z]+)?=(?=["'\\]*([^\s;&"'\\]+))/g;
/** Linux limits the length of one environment variable to this. */
const LONGEST_HELD = 128 * 1024;

/** Where a secret lies in a text, and the name that makes it one. */
export type SecretSpan = [name: string, start: number, length: number];

export class Secrets {
  /** Each text to hide, with the name that makes it secret. */
  readonly #known = new Map<string, string>();
  /** The keys of `#known` as they are searched for. Null when that must be worked out again. */
  #searched: readonly string[] | null = null;
  #names: SecretNames;
  readonly #root: string;

  /** `root` is the workspace's, whose path is no secret. */
  constructor(exceptions: SecretExceptions = { secret: [], notSecret: [] }, root = "") {
    this.#names = new SecretNames(exceptions);
    this.#root = root;
  }

  /** For when unstale.toml is edited during the request. The caller adds its environments again. */
  changeExceptions(exceptions: SecretExceptions): void {
    this.#names = new SecretNames(exceptions);
    for (const [text, name] of this.#known) if (!this.#names.has(name)) this.#forget(text);
  }

  /** From now on, the secrets among these variables or options are hidden wherever they turn up. */
  add(...environments: readonly Environment[]): this {
    for (const env of environments) {
      for (const [name, value] of Object.entries(env)) {
        // Each line of a secret counts too, since tools indent and prefix what they print.
        const own = this.#names.isSearchedFor(name, value)
          ? [value, ...value.split("\n").map((line) => line.trim())]
          : [];
        for (const [by, text] of [...own.map((text) => [name, text] as const), ...this.#inside(value)]) {
          // A project's name, say, is no secret, and programs need the paths that we print.
          const isPublic = this.#root.includes(text) || env.PATH?.includes(text);
          if (text.length < SHORTEST_SEARCHED || isPublic || this.#known.has(text)) continue;
          this.#known.set(text, by);
          this.#searched = null;
        }
      }
    }
    return this;
  }

  /** Longest first, and also as a message quotes them. */
  get texts(): readonly string[] {
    this.#searched ??= [
      ...new Set([...this.#known.keys()].flatMap((text) => [text, JSON.stringify(text).slice(1, -1)])),
    ].sort((left, right) => right.length - left.length);
    return this.#searched;
  }

  hide(text: string): string {
    const hidden = this.texts.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text);
    return hidden.replace(URL_PASSWORD, `$1${HIDDEN}@`);
  }

  /** A copy of JSON data, with the secrets in its strings hidden. */
  hideIn<T>(data: T): T {
    return mapStrings(data, (text) => this.hide(text));
  }

  /** Whether the value must not be stored: it is a secret, or it holds one, as CFLAGS may hold a token. */
  isSecret(name: string, value: string): boolean {
    return (
      this.#names.isSecretEntry(name, value) || this.hide(value) !== value || this.#inside(value).length > 0
    );
  }

  /** A variable's value as any view may show it. */
  shown(name: string, value: string): string {
    return this.add({ [name]: value }).#names.isSecretEntry(name, value) ? HIDDEN : this.hide(value);
  }

  /**
   * Stored beside a text that must keep its secrets, such as a cache, the spans let a later request hide them
   * although it never sees the variables that they came from.
   */
  spansIn(text: string): SecretSpan[] {
    return Array.from(
      this.#known,
      ([secret, name]): SecretSpan => [name, text.indexOf(secret), secret.length],
    )
      .filter(([, start]) => start >= 0)
      .sort((left, right) => left[1] - right[1] || left[2] - right[2]);
  }

  #forget(text: string): void {
    this.#known.delete(text);
    this.#searched = null;
  }

  /** The secrets that a value spells out together with what they are, each with a name for it. */
  #inside(value: string): [string, string][] {
    if (!/[=@]|Bearer /.test(value)) return [];
    const found = [
      ...Array.from(value.matchAll(ASSIGNMENT), ([, name = "", text = ""]): [string, string] => [name, text]),
      ...Array.from(value.matchAll(URL_PASSWORD), ([, , text = ""]): [string, string] => ["password", text]),
      ...Array.from(value.matchAll(BARE_TOKEN), ([text]): [string, string] => ["token", text]),
    ];
    return found.filter(([name, text]) => this.#names.isSearchedFor(name, text));
  }
}

let current = new Secrets();

/** Requests take turns, and each calls this as its turn begins. A command that only reads is one request. */
export function useSecrets(secrets: Secrets): void {
  current = secrets;
}

export function learnSecrets(...environments: readonly Environment[]): void {
  current.add(...environments);
}

export function knownSecrets(): readonly string[] {
  return current.texts;
}

export function hideSecrets(text: string): string {
  return current.hide(text);
}

export function withoutSecrets<T>(data: T): T {
  return current.hideIn(data);
}

export function holdsSecret(text: string): boolean {
  return current.hide(text) !== text;
}

export function isSecret(name: string, value: string): boolean {
  return current.isSecret(name, value);
}

export function shownValue(name: string, value: string): string {
  return current.shown(name, value);
}

export function secretSpansIn(text: string): SecretSpan[] {
  return current.spansIn(text);
}

export function learnSecretSpans(text: string, spans: readonly SecretSpan[]): void {
  current.add(...spans.map(([name, start, length]) => ({ [name]: text.slice(start, start + length) })));
}

/**
 * Returns the start of a secret or URL that spans `cut`, or may do so when more text arrives. Otherwise it
 * returns `cut`.
 */
function startOfSpan(text: string, cut: number): number {
  const url = OPEN_URL.exec(text.slice(Math.max(0, cut - LONGEST_HELD), cut))?.[0] ?? "";
  const starts = knownSecrets().map((secret) => {
    let start = Math.max(0, cut - secret.length + 1);
    while (start < cut && !secret.startsWith(text.slice(start, start + secret.length))) start++;
    return start;
  });
  return Math.min(cut - url.length, ...starts);
}

/** Hides secrets in text that arrives in pieces. It holds back an ending that may be the start of a secret. */
export class StreamRedactor {
  #held = "";

  pass(piece: string): string {
    const text = this.#held + piece;
    let cut = text.length;
    for (let before = -1; cut !== before; ) [before, cut] = [cut, startOfSpan(text, cut)];
    // Only an unbroken chain of overlapping secrets can hold back this much.
    if (text.length - cut > LONGEST_HELD) cut = startOfSpan(text, text.length);
    this.#held = text.slice(cut);
    return hideSecrets(text.slice(0, cut));
  }

  /** Returns the text that was held back. Call it when the stream has ended. */
  rest(): string {
    return hideSecrets(this.#held);
  }
}
