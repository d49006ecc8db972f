// Configures with the cache of checks, and the plain configures that they must equal.

import { expect } from "vitest";
import { readHistory } from "../../../src/engine/history.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";

export const MAIN = "int main(void) { return 0; }";
/** Far enough from the workspace not to be adopted. */
export const PLAIN = "../fresh/deep/build";

/** The counts that `unstale why` gives for the last configure, or null if the cache took no part. */
export function lastCounts(ws) {
  const { changes } = readHistory(workspaceAt(ws.root)).at(-1);
  const [, reused, ran] = /^checks: (\d+) reused, (\d+) run/m.exec(changes.join("\n")) ?? [];
  return reused === undefined ? null : { reused: Number(reused), ran: Number(ran) };
}

/** Adopts a new build directory, and stops the daemon, so that only the test starts configures. */
export async function start(ws, args = [], options = {}) {
  await ws.unstale(["start", "--", "-G", ws.generator, ...args], options);
  await ws.unstale(["stop"]);
  return lastCounts(ws);
}

/** Configures again, whether or not anything else has changed. */
export async function reconfigure(ws, options = {}) {
  ws.write("CMakeLists.txt", `${ws.read("CMakeLists.txt")}#\n`);
  await ws.unstale(["sync"], options);
  return lastCounts(ws);
}

/** The cache with its types and help texts, but for our entries and the directory's own path. */
export function cacheText(ws, build = "build") {
  return ws
    .read(`${build}/CMakeCache.txt`)
    .replace(/^(\/\/.*\n)*Unstale_.*\n|^#.*\n/gim, "")
    .replaceAll(ws.path(build), "<build>")
    .split("\n")
    .filter(Boolean);
}

export async function plainCacheText(ws, args = [], options = {}) {
  ws.remove(PLAIN);
  await ws.configure(args, { build: PLAIN, ...options });
  return cacheText(ws, PLAIN);
}

/** A first configure and one that reuses its checks must both equal CMake's own. Gives the counts of the second. */
export async function expectLikePlain(ws, args = []) {
  const plain = await plainCacheText(ws, args);
  await start(ws, args);
  expect(cacheText(ws)).toEqual(plain);
  const counts = await reconfigure(ws);
  expect(cacheText(ws)).toEqual(plain);
  return counts;
}
