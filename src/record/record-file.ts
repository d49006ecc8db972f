// A file of records that grows by lines of JSON, each with a checksum. An append costs the same in a project of any
// size, and it creates no file, which would make a concurrent `rm -rf` of the folder fail.

import fs from "node:fs";
import { attempt } from "../system/failure.js";
import { readBytes, statKeyFrom, statKeyOf, writeAtomic } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { decodeBytes, encodeBytes } from "../system/text/non-utf8.js";
import { FORMAT } from "../workspace/state-file.js";

/** The file is written anew once it is this many times as long as it then was. */
const GROWTH = 2;
const SMALL_BYTES = 256 * 1024;

export interface Lines<Line> {
  lines: Line[];
  /** `unfinished`: the last append is under way, or its writer was killed. `lines` has all before it. */
  state: "whole" | "absent" | "unfinished" | "damaged";
}

function lineOf(data: unknown): string {
  const json = JSON.stringify(data);
  return `${fingerprint(json)} ${json}\n`;
}

function dataIn(line: string): unknown {
  const [sum, json] = [line.slice(0, 16), line.slice(17)];
  return fingerprint(json) === sum ? JSON.parse(json) : null;
}

export class RecordFile<Line> {
  readonly #file: string;
  readonly #head: string;
  /** The file as we last read or wrote it, and its sizes then and when it was begun. Null unless it was whole. */
  #stored: { statKey: string; bytes: number; firstBytes: number } | null = null;

  /** A file that was written in another format, or with another `subject`, counts as absent. */
  constructor(file: string, subject: string) {
    [this.#file, this.#head] = [file, lineOf([FORMAT, subject])];
  }

  /** Whether the file holds just the lines that we have read or written. */
  get isCurrent(): boolean {
    return this.#stored?.statKey === statKeyOf(this.#file);
  }

  get isWorthRewriting(): boolean {
    return !this.#stored || this.#stored.bytes > GROWTH * this.#stored.firstBytes + SMALL_BYTES;
  }

  read(): Lines<Line> {
    const [statKey, bytes] = [statKeyOf(this.#file), readBytes(this.#file)];
    if (!bytes) return { lines: [], state: "absent" };
    const [head = "", ...texts] = decodeBytes(bytes).split("\n");
    if (`${head}\n` !== this.#head) return { lines: [], state: dataIn(head) ? "absent" : "damaged" };
    const isUnfinished = texts.pop() !== "";
    const lines = texts.map(dataIn) as Line[];
    if (lines.length === 0 || !lines.every(Boolean)) return { lines: [], state: "damaged" };
    if (isUnfinished) return { lines, state: "unfinished" };
    this.#stored = { statKey, bytes: bytes.length, firstBytes: texts[0]?.length ?? 0 };
    return { lines, state: "whole" };
  }

  /** Returns false, and writes nothing, if the file is gone or is not current. */
  append(line: Line): boolean {
    const stored = this.isCurrent ? this.#stored : null;
    const descriptor =
      stored && attempt(() => fs.openSync(this.#file, fs.constants.O_WRONLY | fs.constants.O_APPEND));
    if (!stored || descriptor === null) return false;
    this.#stored = null;
    try {
      const bytes = encodeBytes(lineOf(line));
      fs.writeFileSync(descriptor, bytes);
      const stat = fs.fstatSync(descriptor);
      // With any other size, another process has appended too.
      if (stat.size === stored.bytes + bytes.length)
        this.#stored = { ...stored, statKey: statKeyFrom(stat), bytes: stat.size };
    } finally {
      fs.closeSync(descriptor);
    }
    return true;
  }

  /** Replaces all lines by this one. */
  rewrite(line: Line): void {
    const bytes = encodeBytes(this.#head + lineOf(line));
    writeAtomic(this.#file, bytes, 0o600);
    this.#stored = { statKey: statKeyOf(this.#file), bytes: bytes.length, firstBytes: bytes.length };
  }
}
