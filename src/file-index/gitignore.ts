// What git ignores in one folder: the patterns that apply there, nearest first, except for files that git
// tracks.

import path from "node:path";
import ignore, { type Ignore } from "ignore";
import { isWithin } from "../system/files.js";
import type { RepositoryFiles } from "./git-repository.js";
import type { EntryKind } from "./selection.js";

const OPTIONS = { ignorecase: false, allowRelativePaths: true };
/** The start of a line that is neither empty nor a comment. */
const PATTERN = /^[^#\r\n]/m;
/** A matcher caches every path that it has tested, so it is replaced after this many queries. */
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
  /**
   * Most paths match no pattern. This expression rules them out in one test, instead of one for each pattern.
   */
  readonly #literalParts: RegExp;
  readonly #matchers = new Map<number, Ignore>();
  #queries = 0;

  constructor(folder: string, patterns: string) {
    this.#folder = folder;
    this.#rules = ignore(OPTIONS).add(patterns);
    const literals = patterns
      .split("\n")
      .filter((line) => PATTERN.test(line))
      .map(literalPartOf);
    this.#literalParts = new RegExp(literals.map((literal) => literal.replace(/\W/g, "\\$&")).join("|"));
  }

  /** Returns null if no pattern matches the entry. */
  isIgnored(file: string, kind: EntryKind): boolean | null {
    const relative = below(this.#folder, file);
    if (!this.#literalParts.test(relative)) return null;
    const matcher = this.#matcherAt(relative.split("/").length - 1);
    const { ignored, unignored } = matcher.test(kind === "folder" ? `${relative}/` : relative);
    return ignored || (unignored ? false : null);
  }

  // The `ignore` package also tests an entry's parent folders, against this one file. The crawler has tested
  // them already against all files, and a nearer file may have re-included them. So this matcher re-includes
  // every folder above the entry's depth.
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

/** It is immutable, so a folder can tell by object identity whether the rules above it have changed. */
export class Ignores {
  readonly #repository: RepositoryFiles | null;
  /** It is null inside an ignored folder, where no pattern can re-include an entry. */
  readonly #layers: readonly Layer[] | null;
  /** Inside a build directory, the source folder that lies below it and the rules that apply there. */
  readonly #sources: { folder: string; ignores: Ignores } | null;

  private constructor(
    repository: RepositoryFiles | null,
    layers: readonly Layer[] | null,
    sources: { folder: string; ignores: Ignores } | null = null,
  ) {
    this.#sources = sources;
    this.#repository = repository;
    this.#layers = layers;
  }

  /** Returns the rules at the top of a work tree, where those of an enclosing work tree do not apply. */
  static startingAt(repository: RepositoryFiles | null): Ignores {
    const none = new Ignores(repository, []);
    return repository ? none.adding(repository.top, repository.patterns) : none;
  }

  adding(folder: string, patterns: string | null): Ignores {
    if (!this.#layers || !patterns || !PATTERN.test(patterns)) return this;
    return new Ignores(this.#repository, [new Layer(folder, patterns), ...this.#layers]);
  }

  /** Returns rules that keep the same tracked files, and apply no pattern. */
  withoutPatterns(): Ignores {
    return new Ignores(this.#repository, []);
  }

  /** Returns rules that hide all but the tracked files and a source folder, as in `cmake -S src -B .`. */
  inBuildDirectory(keepsTracked: boolean, sourceDir: string | null): Ignores {
    return new Ignores(
      keepsTracked ? this.#repository : null,
      null,
      sourceDir === null ? null : { folder: sourceDir, ignores: this },
    );
  }

  /** Returns the rules inside a folder, before its own .gitignore is added. */
  entering(folder: string): Ignores {
    if (folder === this.#sources?.folder) return this.#sources.ignores.entering(folder);
    return this.#layers && this.#matches(folder, "folder") ? new Ignores(this.#repository, null) : this;
  }

  hides(file: string, kind: EntryKind): boolean {
    if (!this.#matches(file, kind) || (this.#sources && isWithin(file, this.#sources.folder))) return false;
    return !this.isTracked(file);
  }

  isTracked(file: string): boolean {
    return this.#repository?.tracked.covers(path.relative(this.#repository.base, file)) ?? false;
  }

  #matches(file: string, kind: EntryKind): boolean {
    for (const layer of this.#layers ?? []) {
      const ignored = layer.isIgnored(file, kind);
      if (ignored !== null) return ignored;
    }
    return this.#layers === null;
  }
}
