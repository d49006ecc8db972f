// The JSON of preset files. CMake reads it with JsonCpp, which takes more than the standard allows, and
// how much more depends on the version. This takes all that any version does, and CMake refuses the rest.
// jsonc-parser would not do, since it rejects `03`, `+3` and a line break inside a string.

import { inputError } from "../../system/failure.js";
import { decodeBytes } from "../../system/text/non-utf8.js";

const BLANK = /(?:\s+|\/\/[^\r\n]*|\/\*.*?\*\/)*/sy;
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/sy;
const LITERAL = /true|false|null/y;
const NUMBER = /(?=[-+\d])[-+]?\d*\.?\d*(?:[eE][-+]?\d+)?/y;
/** CMake drops the mark of any encoding, and reads what follows as bytes. */
const BYTE_ORDER_MARK = /^(\ufeff|\udcff\udcfe|\udcfe\udcff)/;

/** Throws an ExpectedError that names the line of the first fault. */
export function parsePresetJson(file: string, bytes: Buffer): unknown {
  const [text = ""] = decodeBytes(bytes).replace(BYTE_ORDER_MARK, "").split("\0", 1);
  let at = 0;

  const fail = (expected: string): never => {
    const found = at < text.length ? JSON.stringify(text[at]) : "the end of the file";
    const line = text.slice(0, at).split("\n").length;
    throw inputError(file, line, `not valid JSON: expected ${expected}, found ${found}`);
  };
  const take = (token: RegExp): string | null => {
    BLANK.lastIndex = at;
    BLANK.test(text);
    at = BLANK.lastIndex;
    token.lastIndex = at;
    const match = token.exec(text)?.[0] ?? null;
    at += match?.length ?? 0;
    return match;
  };
  const string = (): string | null => {
    const quoted = take(STRING);
    try {
      return (
        quoted && JSON.parse(quoted.replace(/[^ -\uffff]/g, (char) => JSON.stringify(char).slice(1, -1)))
      );
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      at -= quoted?.length ?? 0;
      return fail("a string with valid escapes");
    }
  };
  const items = <T>(end: RegExp, name: string, item: () => T): T[] => {
    const list: T[] = [];
    while (take(end) === null) {
      if (list.length > 0 && take(/,/y) === null) fail(`"," or "${name}"`);
      if (take(end) !== null) break;
      list.push(item());
    }
    return list;
  };
  const member = (): [string, unknown] => {
    const key = string() ?? fail("a name in quotes");
    return take(/:/y) === null ? fail('":"') : [key, value()];
  };
  const value = (): unknown => {
    if (take(/\{/y)) return Object.fromEntries(items(/\}/y, "}", member));
    if (take(/\[/y)) return items(/\]/y, "]", value);
    const literal = take(LITERAL);
    if (literal !== null) return JSON.parse(literal);
    return string() ?? (Number(take(NUMBER) ?? fail("a value")) || 0);
  };

  const root = value();
  return take(/$/y) === null ? fail("the end of the file") : root;
}
