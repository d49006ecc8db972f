// Placeholders for the source and build folders, so that other directories can use the same cache entries.

import { isWithin } from "../../system/files.js";
import type { Directories } from "../reads/file-origin.js";

/** No text that CMake handles holds a NUL. */
const SOURCE = "\0S";
const BUILD = "\0B";
/** A path starts a word, or follows an option such as -I. */
const START = String.raw`(?<=^|[^\w./+-]|(?:^|[\s"';,=])-[A-Za-z]+)`;
const END = String.raw`(?![\w.+~@-])`;
/** Where ".." leads depends on where the folder is. */
const NO_PARENT = String.raw`(?![^\s;"]*/\.\.)`;

export class PortablePaths {
  readonly dirs: Directories;
  /** Whether the folders' names need no quoting. A space could split a flag in one directory and not in another. */
  readonly arePlain: boolean;
  /** The longer folder comes first, since one may lie in the other. */
  readonly #roots: [folder: string, placeholder: string][];
  readonly #pattern: RegExp;

  constructor(dirs: Directories) {
    this.dirs = dirs;
    this.#roots = [
      [dirs.sourceDir, SOURCE],
      [dirs.buildDir, BUILD],
    ];
    this.#roots.sort(([a], [b]) => b.length - a.length);
    this.arePlain = this.#roots.every(([folder]) => /^[\w./+-]+$/.test(folder));
    const folders = this.#roots.map(([folder]) => folder.replace(/[^\w/]/g, "\\$&")).join("|");
    // The lookahead lets the search skip to a slash before it tries the slower lookbehind.
    this.#pattern = new RegExp(`(?=/)${START}(?:${folders})${END}${NO_PARENT}`, "g");
  }

  mentionedIn(text: string): boolean {
    return this.#roots.some(([folder]) => text.includes(folder));
  }

  contains(file: string): boolean {
    return this.#roots.some(([folder]) => isWithin(folder, file));
  }

  encode(text: string): string {
    if (!this.mentionedIn(text)) return text;
    return text.replace(
      this.#pattern,
      (found) => this.#roots.find(([folder]) => folder === found)?.[1] ?? found,
    );
  }

  encodePath(file: string): string {
    const [folder, placeholder] = this.#roots.find(([root]) => isWithin(root, file)) ?? ["", ""];
    return placeholder + file.slice(folder.length);
  }

  decode(text: string): string {
    if (!text.includes("\0")) return text;
    return text.replaceAll(SOURCE, () => this.dirs.sourceDir).replaceAll(BUILD, () => this.dirs.buildDir);
  }
}
