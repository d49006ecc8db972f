// The syntax of the snapshot and of env files. Nothing in them is expanded or executed.
// No message quotes a line, since any part of it may be a secret.

import { type Environment, isVariableName } from "../system/environment.js";
import { inputError } from "../system/failure.js";
import { learnSecrets } from "../system/text/secret.js";
import { isDecoded, lineAt, NOT_UTF8, readSavedText } from "../workspace/decode-text.js";

const BLANK_OR_COMMENT = /\s+|#[^\n]*/y;
const SPACE = /[^\S\n]*/y;
const EXPORT = /(?:export|declare -x)[^\S\n]+(?=[^\s=])/y;
const NAME = /[^\s=]*/y;
const EQUALS = /[^\S\n]*=/y;
const LINE_END = /(?:[^\S\n]+#[^\n]*|[^\S\n]*)(?:\n|$)/y;
const REST_OF_LINE = /[^\n]*/y;
const DOUBLE_QUOTED_PART = /[^"\\]+|\\./sy;
// In single quotes, \' is a quote, unless the value can end there: 'C:\dir\', or a shell's 'a\'\''b'.
const SINGLE_QUOTED_PART = /[^'\\]+|\\'(?!(?:[^\S\n]+#[^\n]*|[^\S\n]*)(?:\n|$)|\\''|"'")|\\/y;

const ESCAPES: ReadonlyMap<string, string> = new Map([
  ["\\n", "\n"],
  ["\\r", "\r"],
  ["\\t", "\t"],
  ["\\\n", ""],
  ...[..."\\\"'$`"].map((character) => [`\\${character}`, character] as const),
]);

class Reader {
  readonly #text: string;
  readonly #shownName: string;
  #at = 0;
  /** Where the assignment that is being read began. */
  #start = 0;

  constructor(text: string, shownName: string) {
    this.#text = text;
    this.#shownName = shownName;
  }

  *assignments(): Generator<[string, string]> {
    while (this.#at < this.#text.length) {
      if (this.#take(BLANK_OR_COMMENT)) continue;
      this.#start = this.#at;
      const exported = this.#take(EXPORT) !== null;
      const name = this.#take(NAME) ?? "";
      if (exported && isVariableName(name) && this.#take(LINE_END) !== null) continue;
      if (!this.#take(EQUALS)) this.#fail("expected NAME=value; quote a value that spans lines");
      if (!isVariableName(name)) this.#fail("a name is letters, digits and _, and starts with no digit");
      const value = this.#value(name);
      if (!isDecoded(value)) this.#fail(`the value of ${name} ${NOT_UTF8}`);
      yield [name, value];
    }
  }

  #value(name: string): string {
    if (this.#take(LINE_END) !== null) return "";
    this.#take(SPACE);
    if (this.#take(/[“”„‘’]/y)) this.#fail(`the value of ${name} opens with a curly quote; use " or '`);
    let value = this.#quoted(name);
    if (value === null) return (this.#take(REST_OF_LINE)?.split(/\s#/, 1)[0] ?? "").trimEnd();
    while (this.#take(LINE_END) === null) {
      // Shells write a quote inside quotes as 'it'\''s' or 'it'"'"'s'.
      const more = this.#take(/\\'/y) ? "'" : this.#quoted(name);
      if (more === null) {
        const spansLines = this.#text.slice(this.#start, this.#at).includes("\n");
        this.#fail(
          spansLines
            ? `the quote that opens the value of ${name} is not closed at the end of a line`
            : `text follows the closing quote of ${name}; quote the whole value, with \\" for a quote in it`,
        );
      }
      value += more;
    }
    return value;
  }

  /** Returns null if no quote opens here. */
  #quoted(name: string): string | null {
    const quote = this.#take(/["']/y);
    if (quote === null) return null;
    const parts = quote === '"' ? DOUBLE_QUOTED_PART : SINGLE_QUOTED_PART;
    let value = "";
    for (let part = this.#take(parts); part !== null; part = this.#take(parts)) {
      value += ESCAPES.get(part) ?? part;
    }
    if (this.#text[this.#at++] !== quote)
      this.#fail(`the quote that opens the value of ${name} is never closed`);
    return value;
  }

  #take(pattern: RegExp): string | null {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0] ?? null;
    this.#at += found?.length ?? 0;
    return found;
  }

  #fail(cause: string): never {
    throw inputError(this.#shownName, lineAt(this.#text, this.#start), cause);
  }
}

/** If a name is assigned twice, the later value wins. */
export function parseDotenv(text: string, shownName: string): Environment {
  return Object.fromEntries(new Reader(text, shownName).assignments());
}

/** Returns null if there is no such file. */
export function readDotenv(file: string, shownName: string): Environment | null {
  const text = readSavedText(file, shownName);
  const values = text === null ? null : parseDotenv(text, shownName);
  learnSecrets(values ?? {});
  return values;
}

/** One sorted line for each variable. integrations/hook/publish.sh writes the same form. */
export function formatDotenv(env: Environment): string {
  const quote = (value: string): string =>
    value
      .replace(/[\\"$`]/g, "\\$&")
      .replaceAll("\n", "\\n")
      .replaceAll("\r", "\\r");
  return Object.keys(env)
    .filter(isVariableName)
    .sort()
    .map((name) => `${name}="${quote(env[name] ?? "")}"\n`)
    .join("");
}
