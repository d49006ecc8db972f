// XXH64 with seed 0, in plain JavaScript, for a process that cannot start WebAssembly.
// The algorithm is specified in doc/xxhash_spec.md of the xxHash project.

const PRIME_1 = 0x9e3779b185ebca87n;
const PRIME_2 = 0xc2b2ae3d27d4eb4fn;
const PRIME_3 = 0x165667b19e3779f9n;
const PRIME_4 = 0x85ebca77c2b2ae63n;
const PRIME_5 = 0x27d4eb2f165667c5n;
const STRIPE_BYTES = 32;

const wrap = (value: bigint): bigint => BigInt.asUintN(64, value);
const rotate = (value: bigint, bits: bigint): bigint => wrap(value << bits) | (value >> (64n - bits));

/** The optimising compiler turns this into machine arithmetic only while every step is cut to 64 bits in place. */
function round(accumulator: bigint, lane: bigint): bigint {
  const sum = BigInt.asUintN(64, accumulator + BigInt.asUintN(64, lane * 0xc2b2ae3d27d4eb4fn));
  const rotated = BigInt.asUintN(64, BigInt.asUintN(64, sum << 31n) | BigInt.asUintN(64, sum >> 33n));
  return BigInt.asUintN(64, rotated * 0x9e3779b185ebca87n);
}

export class Xxh64 {
  readonly #accumulators = BigUint64Array.of(PRIME_1 + PRIME_2, PRIME_2, 0n, -PRIME_1);
  /** The bytes after the last whole stripe. */
  #tail: Buffer = Buffer.alloc(0);
  #length = 0;

  update(bytes: Uint8Array): this {
    this.#length += bytes.length;
    const input = this.#tail.length === 0 ? bytes : Buffer.concat([this.#tail, bytes]);
    const view = new DataView(input.buffer, input.byteOffset, input.length);
    const end = input.length - (input.length % STRIPE_BYTES);
    const accumulators = this.#accumulators;
    for (let at = 0; at < end; at += 8) {
      const lane = (at >>> 3) & 3;
      accumulators[lane] = round(accumulators[lane] as bigint, view.getBigUint64(at, true));
    }
    this.#tail = Buffer.from(input.subarray(end));
    return this;
  }

  digest(): bigint {
    let hash = wrap((this.#length < STRIPE_BYTES ? PRIME_5 : this.#merged()) + BigInt(this.#length));
    const tail = this.#tail;
    let at = 0;
    for (; at + 8 <= tail.length; at += 8) {
      hash = wrap(rotate(hash ^ round(0n, tail.readBigUInt64LE(at)), 27n) * PRIME_1 + PRIME_4);
    }
    for (; at + 4 <= tail.length; at += 4) {
      hash = wrap(rotate(hash ^ wrap(BigInt(tail.readUInt32LE(at)) * PRIME_1), 23n) * PRIME_2 + PRIME_3);
    }
    for (const byte of tail.subarray(at))
      hash = wrap(rotate(hash ^ wrap(BigInt(byte) * PRIME_5), 11n) * PRIME_1);
    hash = wrap((hash ^ (hash >> 33n)) * PRIME_2);
    hash = wrap((hash ^ (hash >> 29n)) * PRIME_3);
    return hash ^ (hash >> 32n);
  }

  #merged(): bigint {
    const [first = 0n, second = 0n, third = 0n, fourth = 0n] = this.#accumulators;
    const sum = wrap(rotate(first, 1n) + rotate(second, 7n) + rotate(third, 12n) + rotate(fourth, 18n));
    return this.#accumulators.reduce((hash, each) => wrap((hash ^ round(0n, each)) * PRIME_1 + PRIME_4), sum);
  }
}
