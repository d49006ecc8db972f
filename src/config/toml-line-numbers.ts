// The line of each key and array item in a TOML document, which the parser does not keep.
// toml-eslint-parser has lines, but it is slower to load than smol-toml, and silently drops a key named `__proto__`.

import { parse } from "smol-toml";

export type KeyPath = readonly PropertyKey[];

const TOKEN = /#[^\n]*|"""(?:\\.|[^\\])*?"{3,5}|'''.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|[\w-]+|[^ \t]/gs;

/** An array or inline table that is open. `index` is null in a table. */
interface Bracket {
  path: KeyPath;
  index: number | null;
}

function keyOf(token: string): string {
  return /^["']/.test(token) ? String(parse(`key = ${token}`).key) : token;
}

/** `text` must be valid TOML. A path that is not in it gets the line of its nearest parent, or null. */
export function lineFinder(text: string): (path: KeyPath) => number | null {
  const lines = new Map<string, number>();
  const open: Bracket[] = [];
  let reading: "key" | "header" | "value" = "key";
  let table: KeyPath = [];
  let path: KeyPath = [];
  let line = 1;
  const recordLine = (): void => {
    if (!lines.has(JSON.stringify(path))) lines.set(JSON.stringify(path), line);
  };
  const enter = (bracket: Bracket): "key" | "value" => {
    path = bracket.index === null ? bracket.path : [...bracket.path, bracket.index++];
    return bracket.index === null ? "key" : "value";
  };

  for (const [token] of text.matchAll(TOKEN)) {
    const bracket = open.at(-1);
    if (token === "\n") {
      if (reading === "header") table = path;
      if (!bracket) [reading, path] = ["key", table];
    } else if (bracket && (token === "]" || token === "}")) {
      open.pop();
      [reading, path] = ["value", bracket.path];
    } else if (bracket && token === ",") {
      reading = enter(bracket);
    } else if (reading === "value" && !token.startsWith("#")) {
      recordLine();
      if (token === "[" || token === "{") {
        const opened = { path, index: token === "[" ? 0 : null };
        open.push(opened);
        reading = enter(opened);
      }
    } else if (token === "[") {
      [reading, path] = ["header", []];
    } else if (token === "=") {
      reading = "value";
    } else if (/^[\w"'-]/.test(token)) {
      path = [...path, keyOf(token)];
      recordLine();
    }
    line += token.split("\n").length - 1;
  }

  const find = (wanted: KeyPath): number | null =>
    wanted.length === 0 ? null : (lines.get(JSON.stringify(wanted)) ?? find(wanted.slice(0, -1)));
  return find;
}
