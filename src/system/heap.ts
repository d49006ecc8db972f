// The daemon trades speed for memory, except while a person waits for work that makes much garbage.
// V8 accepts these flags after it has started, so they apply however the daemon is run.

import v8 from "node:v8";

const SMALL_HEAP = ["--semi-space-growth-factor=1", "--optimize-for-size"];
const DEFAULT_HEAP = ["--semi-space-growth-factor=2", "--no-optimize-for-size"];

let keepsSmall = false;
let users = 0;

function setFlags(flags: readonly string[]): void {
  if (keepsSmall) for (const flag of flags) v8.setFlagsFromString(flag);
}

/** Keeps the heap close to its live size, and the optimiser's memory small. */
export function keepHeapSmall(): void {
  keepsSmall = true;
  setFlags([...SMALL_HEAP, "--heap-growing-percent=20", "--no-turbo-inlining"]);
}

/**
 * With a small heap, collecting garbage takes a third of the time that the daemon spends on a configure or on a build's
 * logs. Call the result once when the work is over.
 */
export function useDefaultHeap(): () => void {
  if (users++ === 0) setFlags(DEFAULT_HEAP);
  return () => {
    if (--users === 0) setFlags(SMALL_HEAP);
  };
}

export async function withDefaultHeap<T>(work: () => Promise<T>): Promise<T> {
  const restore = useDefaultHeap();
  try {
    return await work();
  } finally {
    restore();
  }
}
