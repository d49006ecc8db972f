// SHA-256 of a text. It is apart from hash.ts, since a client should not have to load WebAssembly for it.

import { hash } from "node:crypto";
import { encodeBytes, hasRawBytes } from "./text/non-utf8.js";

/** In hex, as `sha256sum` and CMake print it. Bytes of the text that are not UTF-8 count as they were read. */
export function sha256(text: string): string {
  return hash("sha256", hasRawBytes(text) ? encodeBytes(text) : text);
}
