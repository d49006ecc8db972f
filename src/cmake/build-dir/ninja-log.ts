// .ninja_log, in which Ninja keeps a hash of each output's command. An output whose hash differs is made again.
// Ninja does not document its hash functions. If a later Ninja changes them, adopting and detaching rebuild once.

import fs from "node:fs";
import path from "node:path";
import { readText } from "../../system/files.js";
import { encodeBytes } from "../../system/text/non-utf8.js";
import type { BuildRule } from "./build-rules.js";

const low = (value: bigint): bigint => BigInt.asUintN(64, value);

/** MurmurHash64A, with Ninja's seed. */
function murmurHash(bytes: Buffer): bigint {
  const factor = 0xc6a4a7935bd1e995n;
  const stir = (value: bigint): bigint => value ^ (value >> 47n);
  const whole = bytes.length - (bytes.length % 8);
  let hash = 0xdecafbaddecafbadn ^ low(BigInt(bytes.length) * factor);
  for (let at = 0; at < whole; at += 8)
    hash = low((hash ^ low(stir(low(bytes.readBigUInt64LE(at) * factor)) * factor)) * factor);
  if (whole < bytes.length)
    hash = low((hash ^ Buffer.concat([bytes.subarray(whole)], 8).readBigUInt64LE()) * factor);
  return stir(low(stir(hash) * factor));
}

/** The first version of rapidhash, for more than 16 bytes. */
function rapidHash(bytes: Buffer): bigint {
  const secrets = [0x2d358dccaa6c78a5n, 0x8bb84b93962eacc9n, 0x4b33a62ed433d4a3n] as const;
  const [first, second, third] = secrets;
  const mix = (left: bigint, right: bigint): bigint => low(left * right) ^ ((left * right) >> 64n);
  const mixAt = (at: number, secret: bigint, state: bigint): bigint =>
    mix(bytes.readBigUInt64LE(at) ^ secret, bytes.readBigUInt64LE(at + 8) ^ state);
  const [size, seed] = [bytes.length, 0xbdd89aa982704029n];
  const inBlocks = size > 48 ? size - (size % 48) : 0;
  let lanes = secrets.map(() => seed ^ mix(seed ^ first, second) ^ BigInt(size));
  for (let at = 0; at < inBlocks; at += 48)
    lanes = secrets.map((secret, lane) => mixAt(at + 16 * lane, secret, lanes[lane] ?? 0n));
  let state = lanes.reduce((all, lane) => all ^ lane);
  if (size - inBlocks > 16) state = mixAt(inBlocks, third, state ^ second);
  if (size - inBlocks > 32) state = mixAt(inBlocks + 16, third, state);
  const product = (bytes.readBigUInt64LE(size - 16) ^ second) * (bytes.readBigUInt64LE(size - 8) ^ state);
  return mix(low(product) ^ first ^ BigInt(size), (product >> 64n) ^ second);
}

/** No command has this hash, so Ninja runs the command of an output that has it. */
export const NO_COMMAND = "0";

export class NinjaLog {
  readonly #file: string;
  readonly #version: number;
  /** Each output -> the fields of its last line: start, end, date, output, hash. */
  readonly #lines = new Map<string, string[]>();

  constructor(folder: string) {
    this.#file = path.join(folder, ".ninja_log");
    const [head = "", ...lines] = (readText(this.#file) ?? "").split("\n");
    this.#version = Number(/^# ninja log v(\d+)$/.exec(head)?.[1]);
    for (const fields of lines.map((line) => line.split("\t")))
      if (fields.length === 5) this.#lines.set(fields[3] ?? "", fields);
  }

  /** Undefined if Ninja has never made the output. */
  loggedHash(name: string): string | undefined {
    return this.#lines.get(name)?.[4];
  }

  /** The hash that Ninja would log for the rule if it had this command. */
  hashOf({ responseText }: BuildRule, command: string): string {
    const bytes = Buffer.from(encodeBytes(responseText ? `${command};rspfile=${responseText}` : command));
    return (this.#version >= 7 && bytes.length > 16 ? rapidHash(bytes) : murmurHash(bytes)).toString(16);
  }

  /** Gives every output of a rule another hash. A later line wins, and appending is safe while Ninja has the log open. */
  replaceHashes(replacements: readonly { name: string; hash: string }[]): void {
    const byOldHash = new Map(replacements.map(({ name, hash }) => [this.loggedHash(name), hash]));
    const lines = [...this.#lines.values()].flatMap((fields) => {
      const hash = byOldHash.get(fields[4]);
      return hash === undefined ? [] : [`${fields.with(4, hash).join("\t")}\n`];
    });
    if (lines.length > 0) fs.appendFileSync(this.#file, encodeBytes(lines.join("")));
  }
}
