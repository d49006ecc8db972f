// Thousands of commands read the same files, so stored records hold each value once and refer to it by a number.

import type { RecordedFile } from "../observe/file-record.js";

/** Values that are stored once each, and known by their position. */
export class Table<T> {
  readonly values: T[] = [];
  readonly #keyOf: (value: T) => string;
  readonly #onAdded: ((value: T) => void) | undefined;
  /** It covers the first values only, since a reader that adds nothing needs none. */
  readonly #numbers = new Map<string, number>();
  #indexed = 0;

  constructor(keyOf: (value: T) => string, onAdded?: (value: T) => void) {
    [this.#keyOf, this.#onAdded] = [keyOf, onAdded];
  }

  get(number: number): T {
    const value = this.values[number];
    if (value === undefined) throw new Error(`the stored records lack entry ${number}`);
    return value;
  }

  add(value: T): number {
    for (; this.#indexed < this.values.length; this.#indexed++)
      this.#numbers.set(this.#keyOf(this.get(this.#indexed)), this.#indexed);
    const key = this.#keyOf(value);
    const known = this.#numbers.get(key);
    if (known !== undefined) return known;
    this.#onAdded?.(value);
    this.#numbers.set(key, this.#indexed++);
    return this.values.push(value) - 1;
  }
}

/** It leaves out the stat key, which only spares reading the file again. */
export function keyOfFile({ aspect, path, state, races, reasons }: RecordedFile): string {
  return `${aspect} ${races} ${reasons} ${path}\0${state}`;
}
