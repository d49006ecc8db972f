// Fingerprints of text and of files. Files are streamed, so memory does not grow with their size.

import { createHash } from "node:crypto";
import fs from "node:fs";
import { setImmediate as breathe } from "node:timers/promises";
import xxhash from "xxhash-wasm";

export type Algorithm = "sha256" | "sha512" | "xxh64";

const xx = await xxhash();
const CHUNK_BYTES = 256 * 1024;
const CHUNKS_PER_TURN = 64;
const chunk = Buffer.allocUnsafe(CHUNK_BYTES);

function hex(value: bigint): string {
  return value.toString(16).padStart(16, "0");
}

/** A short hash of any JSON value. It tells changes apart; it does not hide secrets. */
export function fingerprint(value: unknown): string {
  return xx.h64ToString(typeof value === "string" ? value : JSON.stringify(value));
}

export function fingerprintBytes(bytes: Uint8Array): string {
  return hex(xx.h64Raw(bytes));
}

function hasher(algorithm: Algorithm): { update(bytes: Uint8Array): unknown; digest(): string } {
  if (algorithm === "xxh64") {
    const state = xx.create64();
    return { update: (bytes) => state.update(bytes), digest: () => hex(state.digest()) };
  }
  const state = createHash(algorithm);
  return { update: (bytes) => state.update(bytes), digest: () => state.digest("hex") };
}

/** Reads synchronously, which is fastest, and yields now and then so that the socket still answers. */
export async function hashFile(file: string | Buffer, algorithm: Algorithm = "xxh64"): Promise<string> {
  const state = hasher(algorithm);
  const descriptor = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    for (let turn = 1; ; turn++) {
      const length = fs.readSync(descriptor, chunk);
      if (length === 0) return state.digest();
      state.update(chunk.subarray(0, length));
      if (turn % CHUNKS_PER_TURN === 0) await breathe();
    }
  } finally {
    fs.closeSync(descriptor);
  }
}
