// Waiting for another process: say so, and give up once it has been silent for too long.

import { jobError, usageError } from "../../system/failure.js";
import { processInfo } from "../../system/processes.js";
import { say } from "../terminal/output.js";

const DEFAULT_SECONDS = 60;
/** The second is an alias, which released scripts may set. */
const TIMEOUT_VARIABLES = ["UNSTALE_TIMEOUT_S", "UNSTALE_PATIENCE_S"];
const COMPLAIN_MS = 5000;
/** A longer gap between two checks means that we were suspended ourselves, which is not their silence. */
const GAP_MS = 1000;

export function isSuspended(pid: number | null): boolean {
  return pid !== null && processInfo(pid)?.state.toUpperCase() === "T";
}

/** Such as "the daemon (pid 7) does not answer". */
export function describeSilence(who: string, pid: number | null): string {
  if (pid === null) return `${who} does not answer`;
  const trouble = isSuspended(pid)
    ? `is stopped by a signal (\`kill -CONT ${pid}\` resumes it)`
    : "does not answer";
  return `${who} (pid ${pid}) ${trouble}`;
}

function limitSeconds(): number {
  const name = TIMEOUT_VARIABLES.find((variable) => process.env[variable]);
  if (name === undefined) return DEFAULT_SECONDS;
  const given = process.env[name] ?? "";
  if (/^[1-9]\d*$/.test(given)) return Number(given);
  throw usageError(`${name} is "${given}"`, "give a whole number of seconds, 1 or more");
}

export class SilenceTimeout {
  readonly #seconds = limitSeconds();
  #silentMs = 0;
  #checkedAt = performance.now();
  #complained = false;

  heard(): void {
    this.#silentMs = 0;
    this.#checkedAt = performance.now();
  }

  /** To be called several times a second. Throws when the time is up. */
  check(who: string, pid: number | null, remedy: string): void {
    const now = performance.now();
    this.#silentMs += Math.min(now - this.#checkedAt, GAP_MS);
    this.#checkedAt = now;
    if (!this.#complained && (this.#silentMs > COMPLAIN_MS || isSuspended(pid))) {
      this.#complained = true;
      say(`${describeSilence(who, pid)}; waiting up to ${this.#seconds} s`);
    }
    // One heartbeat may be on its way.
    if (this.#silentMs > this.#seconds * 1000 + GAP_MS / 2) {
      throw jobError(`gave up after ${this.#seconds} s: ${describeSilence(who, pid)}; ${remedy}`);
    }
  }
}
