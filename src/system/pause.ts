// A wait that a signal can cut short.

import { setTimeout as delay } from "node:timers/promises";
import { throwIfBug } from "./failure.js";

/** Returns early, without an error, when the signal aborts. */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  await delay(milliseconds, null, { signal }).catch(throwIfBug);
}
