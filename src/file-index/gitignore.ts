// What git ignores in one folder: the patterns in force there, nearest first, and what is tracked in spite of them.

import path from "node:path";
import ignore, { type Ignore } from "ignore";
import type { RepositoryFiles } from "./git-repository.js";
import type { EntryKind } from "./selection.js";

const OPTIONS = { ignorecase: false, allowRelativePaths: true };
/** The start of a line that is neither empty nor a comment. */
const PATTERN = /^[^#\r\n]/m;
/** A matcher remembers every path that it was asked about, so it is replaced now and then. */
const QUERIES_PER_MATCHER = 1000;

function below(folder: string, file: string): string {
  return file.slice(folder === "/" ? 1 : folder.length + 1);
}

/** The longest piece of plain text that a path must hold to match the pattern. It may be empty. */
function literalPartOf(pattern: string): string {
  const pieces = pattern.replace(/\[.*\]/s, "*").split(/[*?/\\![\s]/);
  return pieces.reduce((longest, piece) => (piece.length > longest.length ? piece : longest));
}

/** The patterns of one file. */
class Layer {
  readonly #folder: string;
  readonly #rules: Ignore;
  /** Most paths match nothing, and this tells so in one step instead of one for each pattern. */
  readonly #literalParts: RegExp;
  readonly #matchers = new Map<number, Ignore>();
  #queries = 0;

  constructor(folder: string, patterns: string) {
    this.#folder = folder;
    this.#rules = ignore(OPTIONS).add(patterns);
    const clues = patterns
      .split("\n")
      .filter((line) => PATTERN.test(line))
      .map(literalPartOf);
    this.#literalParts = new RegExp(clues.map((clue) => clue.replace(/\W/g, "\\$&")).join("|"));
  }

  /** Null if no pattern speaks of the entry. */
  verdict(file: string, kind: EntryKind): boolean | null {
    const relative = below(this.#folder, file);
    if (!this.#literalParts.test(relative)) return null;
    const matcher = this.#matcherAt(relative.split("/").length - 1);
    const { ignored, unignored } = matcher.test(kind === "folder" ? `${relative}/` : relative);
    return ignored || (unignored ? false : null);
  }

  // The package also judges an entry's folders, by this one file. They have been judged already, by
  // all files, and a nearer one may have let them in. So every shallower folder is let in here.
  #matcherAt(depth: number): Ignore {
    if (++this.#queries % QUERIES_PER_MATCHER === 0) this.#matchers.clear();
    let matcher = this.#matchers.get(depth);
    if (!matcher) {
      const folders = Array.from({ length: depth }, (_, level) => `!/${"*/".repeat(level + 1)}`);
      matcher = ignore(OPTIONS).add(this.#rules).add(folders);
      this.#matchers.set(depth, matcher);
    }
    return matcher;
  }
}

/** Never changes, so a folder can tell by identity whether the rules above it have. */
export class Ignores {
  readonly #repository: RepositoryFiles | null;
  /** Null inside an ignored folder, where no pattern can let anything back in. */
  readonly #layers: readonly Layer[] | null;

  private constructor(repository: RepositoryFiles | null, layers: readonly Layer[] | null) {
    this.#repository = repository;
    this.#layers = layers;
  }

  /** At the top of a working tree, where the rules of any outer one end. */
  static startingAt(repository: RepositoryFiles | null): Ignores {
    const none = new Ignores(repository, []);
    return repository ? none.adding(repository.top, repository.patterns) : none;
  }

  adding(folder: string, patterns: string | null): Ignores {
    if (!this.#layers || !patterns || !PATTERN.test(patterns)) return this;
    return new Ignores(this.#repository, [new Layer(folder, patterns), ...this.#layers]);
  }

  /** The rules inside a folder, before its own files are read. */
  entering(folder: string): Ignores {
    return this.#layers && this.#matches(folder, "folder") ? new Ignores(this.#repository, null) : this;
  }

  hides(file: string, kind: EntryKind): boolean {
    if (!this.#matches(file, kind)) return false;
    return !this.#repository?.tracked.covers(path.relative(this.#repository.base, file));
  }

  #matches(file: string, kind: EntryKind): boolean {
    for (const layer of this.#layers ?? []) {
      const verdict = layer.verdict(file, kind);
      if (verdict !== null) return verdict;
    }
    return this.#layers === null;
  }
}
