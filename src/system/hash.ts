// Fingerprints of text and of files. Files are streamed, so memory does not grow with their size.

import { createHash } from "node:crypto";
import fs from "node:fs";
import xxhash from "xxhash-wasm";
import { encodeBytes, hasRawBytes } from "./text/non-utf8.js";

export type Algorithm = "sha256" | "sha512" | "xxh64";

// Node must be started with NODE_FLAGS, or this fails under `ulimit -v`.
const xx = await xxhash();
const CHUNK_BYTES = 256 * 1024;
const SYNCHRONOUS_READS = 32;
const PIECE_BYTES = 1024 * 1024;
const chunk = Buffer.allocUnsafe(CHUNK_BYTES);

function hex(value: bigint): string {
  return value.toString(16).padStart(16, "0");
}

/** Returns a short hash of any JSON value. It detects changes, but is too weak to hide a secret. */
export function fingerprint(value: unknown): string {
  if (typeof value !== "string") return hex(xx.h64(JSON.stringify(value)));
  return hex(hasRawBytes(value) ? xx.h64Raw(encodeBytes(value)) : xx.h64(value));
}

interface Hasher {
  update(bytes: Uint8Array): unknown;
  digest(): string;
}

function hasher(algorithm: Algorithm): Hasher {
  if (algorithm === "xxh64") {
    const state = xx.create64();
    return { update: (bytes) => state.update(bytes), digest: () => hex(state.digest()) };
  }
  const state = createHash(algorithm);
  return { update: (bytes) => state.update(bytes), digest: () => state.digest("hex") };
}

export function hashFileSync(file: string | Buffer): string {
  const state = hasher("xxh64");
  const descriptor = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    for (let length = fs.readSync(descriptor, chunk); length > 0; length = fs.readSync(descriptor, chunk))
      state.update(chunk.subarray(0, length));
    return state.digest();
  } finally {
    fs.closeSync(descriptor);
  }
}

function readAhead(descriptor: number, buffer: Buffer): Promise<number> {
  return new Promise((resolve, reject) => {
    fs.read(descriptor, buffer, 0, buffer.length, null, (error, length) =>
      error ? reject(error) : resolve(length),
    );
  });
}

/** Another thread reads the next piece while this one is hashed, and the event loop stays responsive. */
async function hashRest(descriptor: number, state: Hasher): Promise<string> {
  let [current, next] = [Buffer.allocUnsafe(PIECE_BYTES), Buffer.allocUnsafe(PIECE_BYTES)];
  for (let length = await readAhead(descriptor, current); length > 0; [current, next] = [next, current]) {
    const coming = readAhead(descriptor, next);
    state.update(current.subarray(0, length));
    length = await coming;
  }
  return state.digest();
}

/**
 * Most files fit in a few synchronous reads, which are the fastest. The rest of a larger file is read
 * asynchronously.
 */
export async function hashFile(file: string | Buffer, algorithm: Algorithm = "xxh64"): Promise<string> {
  const state = hasher(algorithm);
  const descriptor = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    for (let reads = 0; reads < SYNCHRONOUS_READS; reads++) {
      const length = fs.readSync(descriptor, chunk);
      if (length === 0) return state.digest();
      state.update(chunk.subarray(0, length));
    }
    return await hashRest(descriptor, state);
  } finally {
    fs.closeSync(descriptor);
  }
}
