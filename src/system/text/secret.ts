// The secrets that this process has seen, and how they are hidden in text that leaves it.
//
// Code that reads values from outside, such as an environment or a cache, passes them to `learnSecrets`. Code
// that prints, logs or sends text passes it through `hideSecrets`. Nothing in between needs to know of secrets.

import type { Environment } from "../environment.js";
import { ownEnvironment } from "../environment.js";
import { mapStrings } from "../json.js";
import type { SecretExceptions } from "./secret-names.js";
import {
  isSearchedFor,
  isSecretEntry,
  isSecretName,
  SHORTEST_SEARCHED,
  setExceptions,
} from "./secret-names.js";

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
/** A daemon may see a new token in every build. It forgets those that it has not seen for longest. */
const MOST_KNOWN = 1000;

/** Each text to hide, with the name that makes it secret. An old value stays known after it is renewed. */
const known = new Map<string, string>();
/** The keys of `known` as they are searched for. Null when that must be worked out again. */
let searched: readonly string[] | null = null;
let workspaceRoot = "";

/** A process serves one workspace, so its settings hold for the whole process. */
export function setSecretExceptions(exceptions: SecretExceptions, root = ""): void {
  setExceptions(exceptions);
  workspaceRoot = root;
  for (const [text, name] of known) if (!isSecretName(name) || root.includes(text)) known.delete(text);
  searched = null;
  learnSecrets(ownEnvironment());
}

/** The secrets that a value spells out together with what they are, each with a name for it. */
function secretsInside(value: string): [string, string][] {
  if (!/[=@]|Bearer /.test(value)) return [];
  const found = [
    ...Array.from(value.matchAll(ASSIGNMENT), ([, name = "", text = ""]): [string, string] => [name, text]),
    ...Array.from(value.matchAll(URL_PASSWORD), ([, , text = ""]): [string, string] => ["password", text]),
    ...Array.from(value.matchAll(BARE_TOKEN), ([text]): [string, string] => ["token", text]),
  ];
  return found.filter(([name, text]) => isSearchedFor(name, text));
}

function remember(name: string, text: string): void {
  if (!known.delete(text)) searched = null;
  known.set(text, name);
  if (known.size > MOST_KNOWN) known.delete(known.keys().next().value ?? "");
}

/** From now on, the secrets among these variables or options are hidden wherever they turn up. */
export function learnSecrets(...environments: readonly Environment[]): void {
  for (const env of environments) {
    for (const [name, value] of Object.entries(env)) {
      // Each line of a secret counts too, since tools indent and prefix what they print.
      const own = isSearchedFor(name, value) ? [value, ...value.split("\n").map((line) => line.trim())] : [];
      for (const [by, text] of [...own.map((text) => [name, text] as const), ...secretsInside(value)]) {
        // A project's name, say, is no secret, and programs need the paths that we print.
        const isPublic = workspaceRoot.includes(text) || env.PATH?.includes(text);
        if (text.length >= SHORTEST_SEARCHED && !isPublic) remember(by, text);
      }
    }
  }
}

/** Longest first, and also as a message quotes them. The array stays the same one until a secret is learned. */
export function knownSecrets(): readonly string[] {
  searched ??= [
    ...new Set([...known.keys()].flatMap((text) => [text, JSON.stringify(text).slice(1, -1)])),
  ].sort((left, right) => right.length - left.length);
  return searched;
}

export function hideSecrets(text: string): string {
  const hidden = knownSecrets().reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text);
  return hidden.replace(URL_PASSWORD, `$1${HIDDEN}@`);
}

/** A copy of JSON data, with the secrets in its strings hidden. */
export function withoutSecrets<T>(data: T): T {
  return mapStrings(data, hideSecrets);
}

export function holdsSecret(text: string): boolean {
  return hideSecrets(text) !== text;
}

/** Whether the value must not be stored: it is a secret, or it holds one, as CFLAGS may hold a token. */
export function isSecret(name: string, value: string): boolean {
  return isSecretEntry(name, value) || holdsSecret(value) || secretsInside(value).length > 0;
}

/** A variable's value as any view may show it. */
export function shownValue(name: string, value: string): string {
  learnSecrets({ [name]: value });
  return isSecretEntry(name, value) ? HIDDEN : hideSecrets(value);
}

/** Where a secret lies in a text, and the name that makes it one. */
export type SecretSpan = [name: string, start: number, length: number];

/**
 * Stored beside a text that must keep its secrets, such as a cache, the spans let a later process hide them
 * although it never sees the variables that they came from.
 */
export function secretSpansIn(text: string): SecretSpan[] {
  const spans = Array.from(
    known,
    ([secret, name]): SecretSpan => [name, text.indexOf(secret), secret.length],
  );
  return spans
    .filter(([, start]) => start >= 0)
    .sort((left, right) => left[1] - right[1] || left[2] - right[2]);
}

export function learnSecretSpans(text: string, spans: readonly SecretSpan[]): void {
  learnSecrets(...spans.map(([name, start, length]) => ({ [name]: text.slice(start, start + length) })));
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
