// Whether a variable or an option is secret, judged by its own name and value.

import { statOf } from "../files.js";
import { isFalseConstant, isTrueConstant } from "./cmake-constants.js";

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

/** DB_PASSWORD surely holds a credential. CACHE_KEY and TOKEN_TYPE may well hold something else. */
const CREDENTIAL = /(token|passw(or)?d|passphrase|pass|pwd|secret)$/i;

/** Words that builds print all the time, and the placeholders that CI systems use as passwords. */
const EVERYDAY_WORD = new RegExp(
  `^(${`linux gnu musl unix windows macos darwin android ubuntu debian fedora alpine pc unknown
    x amd arm aarch i riscv gcc clang llvm cmake ninja make ccache debug release relwithdebinfo minsizerel
    static shared build cache ci main master default latest none local dev src lib bin include install v
    test testing root admin user password secret token key example dummy postgres mysql redis`
    .split(/\s+/)
    .join("|")})\\d{0,4}$`,
  "i",
);
const NUMBER_OR_VERSION = /^\d{1,4}(\.\d{1,3})*$/;
const SHORT_WORD = /^([A-Za-z][a-z]{0,9}|[A-Z]{1,10})$/;
/** Hiding a value such as "1" wherever it occurs would garble the text, and give the value away. */
export const SHORTEST_SEARCHED = 4;

interface Patterns {
  exact: Set<string>;
  wildcards: RegExp[];
}

function toPatterns(names: readonly string[]): Patterns {
  const source = (name: string): string => name.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*");
  const wildcards = names.filter((name) => name.includes("*")).map((name) => new RegExp(`^${source(name)}$`));
  return { exact: new Set(names), wildcards };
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

/** Such as "linux", "x86_64-linux-gnu", "ubuntu-22.04" or "4096". */
function isEveryday(value: string): boolean {
  const words = value.split(/[-_/ ]/).filter((part) => !NUMBER_OR_VERSION.test(part));
  return words.length === 0 ? NUMBER_OR_VERSION.test(value) : words.every((word) => EVERYDAY_WORD.test(word));
}

export function isBoolean(value: string): boolean {
  // A longer text that ends in -NOTFOUND is false to CMake, but may still hold a secret.
  return /^[\w.+-]*$/.test(value) && (isFalseConstant(value) || isTrueConstant(value));
}

export function isCredentialName(name: string): boolean {
  return /(^|_)(token|password|passphrase|secret)$/i.test(name);
}

export class SecretNames {
  readonly #secret: Patterns;
  readonly #notSecret: Patterns;

  constructor({ secret, notSecret }: SecretExceptions) {
    [this.#secret, this.#notSecret] = [toPatterns(secret), toPatterns(notSecret)];
  }

  has(name: string): boolean {
    return this.#listed(name) ?? suggestsSecret(name);
  }

  /** Whether the value is hidden where it is shown as this variable's own. */
  isSecretEntry(name: string, value: string): boolean {
    if (isBoolean(value) || !this.has(name)) return false;
    return this.#listed(name) ?? (CREDENTIAL.test(name) || !isEveryday(value));
  }

  /**
   * Whether the value is hidden in any other text too. With DB_PASSWORD=test or KEY_DIR=/usr/lib, other text
   * holds the value by chance, and hiding it there would only show what it is.
   */
  isSearchedFor(name: string, value: string): boolean {
    if (value.length < SHORTEST_SEARCHED || !this.isSecretEntry(name, value)) return false;
    if (this.#listed(name)) return true;
    if (isEveryday(value) || (value.startsWith("/") && statOf(value))) return false;
    return CREDENTIAL.test(name) || !SHORT_WORD.test(value);
  }

  /**
   * What unstale.toml says of the name, or null. An exact name wins over a wildcard. Between two entries of the
   * same kind, `secret` wins.
   */
  #listed(name: string): boolean | null {
    if (this.#secret.exact.has(name)) return true;
    if (this.#notSecret.exact.has(name)) return false;
    if (this.#secret.wildcards.some((pattern) => pattern.test(name))) return true;
    return this.#notSecret.wildcards.some((pattern) => pattern.test(name)) ? false : null;
  }
}
