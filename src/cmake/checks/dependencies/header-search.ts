// Every path at which a compile could look for a header. It follows each #include on every branch, so it
// names more than the compiler reads, and it needs no run of the preprocessor unless a name is computed.

import path from "node:path";
import { ABSENT, type DiskState, FOLDER } from "../disk-state.js";

export interface Directives {
  /** With their opening `<` or `"`. */
  names: string[];
  /** Whether a macro gives the name of a header. */
  computed: boolean;
}

const DIRECTIVE = /^[ \t]*(?:\/\*.*?\*\/[ \t]*)*(?:#|%:)[ \t]*(?:\/\*.*?\*\/[ \t]*)*(\w+)(.*)$/gm;
const INCLUDED = /^\s*(<[^>]+(?=>)|"[^"]+(?="))/;
const HEADER_NAME = /<[\w./+-]+(?=>)|"[\w./+-]+(?=")/g;

/** `__has_include` may hide behind a macro, so whatever looks like a header in a condition or macro counts. */
export function directivesIn(text: string): Directives {
  const found: Directives = { names: [], computed: false };
  for (const [, directive = "", rest = ""] of text.replace(/\\\r?\n/g, "").matchAll(DIRECTIVE)) {
    if (/^(include|include_next|import)$/.test(directive)) {
      const name = INCLUDED.exec(rest)?.[1];
      if (name) found.names.push(name);
      else found.computed = true;
    } else if (/^(if|elif|define)$/.test(directive)) {
      const names = rest.match(HEADER_NAME) ?? [];
      const isTest = /has_include/i.test(rest);
      found.names.push(...names.filter((name) => isTest || /\.(h|hh|hpp|hxx|inc)$/.test(name)));
    }
  }
  return found;
}

export class HeaderSearch {
  readonly #disk: DiskState;
  readonly #parsed = new Map<string, { state: string; directives: Directives }>();

  constructor(disk: DiskState) {
    this.#disk = disk;
  }

  /** `folder` is where the file with the first names lies, if a header could lie there too. */
  candidates(
    first: readonly string[],
    folder: string | null,
    searched: readonly string[],
  ): { paths: Set<string>; computed: boolean } {
    const paths = new Set<string>();
    const scanned = new Set<string>();
    const pending = first.map((name) => ({ name, folder }));
    let computed = false;
    for (const { name, folder: beside } of pending) {
      const header = name.slice(1);
      const folders = name.startsWith('"') && beside !== null ? [beside, ...searched] : searched;
      for (const file of path.isAbsolute(header) ? [header] : folders.map((place) => `${place}/${header}`)) {
        if (paths.has(file)) continue;
        paths.add(file);
        const directives = this.#directivesOf(file);
        // Two headers that include each other by way of ".." would otherwise get ever longer paths.
        if (!directives || scanned.has(path.normalize(file))) continue;
        scanned.add(path.normalize(file));
        computed ||= directives.computed;
        for (const next of directives.names) pending.push({ name: next, folder: path.dirname(file) });
      }
    }
    return { paths, computed };
  }

  #directivesOf(file: string): Directives | null {
    const state = this.#disk.stateOf(file);
    if (state === ABSENT || state === FOLDER) return null;
    const known = this.#parsed.get(file);
    if (known?.state === state) return known.directives;
    const directives = directivesIn(this.#disk.text(file) ?? "");
    this.#parsed.set(file, { state, directives });
    return directives;
  }
}
