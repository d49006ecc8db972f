// Reports a wait for another process, and gives up once that has been silent for too long.

import { jobError, usageError } from "../../system/failure.js";
import { processInfo } from "../../system/process/processes.js";
import { say } from "../terminal/output.js";

const DEFAULT_SECONDS = 60;
const WARN_AFTER_MS = 5000;
/** A longer gap between two checks means that this process was suspended, which does not count as silence. */
const GAP_MS = 1000;

export function isSuspended(pid: number | null): boolean {
  return pid !== null && processInfo(pid)?.state.toUpperCase() === "T";
}

/** Describes a silent process, as in "the daemon (pid 7) does not answer". */
export function describeSilence(who: string, pid: number | null): string {
  if (pid === null) return `${who} does not answer`;
  const state = isSuspended(pid)
    ? `is stopped by a signal (\`kill -CONT ${pid}\` resumes it)`
    : "does not answer";
  return `${who} (pid ${pid}) ${state}`;
}

function limitSeconds(): number {
  const given = process.env.UNSTALE_TIMEOUT_S;
  if (!given) return DEFAULT_SECONDS;
  if (/^[1-9]\d*$/.test(given)) return Number(given);
  throw usageError(`UNSTALE_TIMEOUT_S is "${given}"`, "give a whole number of seconds, 1 or more");
}

export class SilenceTimeout {
  readonly #seconds = limitSeconds();
  #silentMs = 0;
  #checkedAt = performance.now();
  #warned = false;

  reset(): void {
    this.#silentMs = 0;
    this.#checkedAt = performance.now();
  }

  /** Call it several times a second. It throws when the time is up. */
  check(who: string, pid: number | null, remedy: string): void {
    const now = performance.now();
    this.#silentMs += Math.min(now - this.#checkedAt, GAP_MS);
    this.#checkedAt = now;
    if (!this.#warned && (this.#silentMs > WARN_AFTER_MS || isSuspended(pid))) {
      this.#warned = true;
      say(`${describeSilence(who, pid)}; waiting up to ${this.#seconds} s`);
    }
    // The extra time allows for a heartbeat that is on its way.
    if (this.#silentMs > this.#seconds * 1000 + GAP_MS / 2) {
      throw jobError(`gave up after ${this.#seconds} s: ${describeSilence(who, pid)}; ${remedy}`);
    }
  }
}
