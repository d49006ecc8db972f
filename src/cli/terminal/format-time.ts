// Times and durations as people read them, and the pause of a view that goes on.

import { setTimeout as delay } from "node:timers/promises";

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export function duration(milliseconds: number): string {
  const seconds = Math.max(0, milliseconds) / 1000;
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 9.95) return `${seconds.toFixed(1)} s`;
  return seconds < 99.5 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

/** In the local zone, such as "Mar 04". */
export function day(time: Date): string {
  return `${MONTHS[time.getMonth()]} ${`${time.getDate()}`.padStart(2, "0")}`;
}

export function clock(time: Date): string {
  return time.toTimeString().slice(0, "00:00:00".length);
}

export function isToday(time: Date): boolean {
  return time.toDateString() === new Date().toDateString();
}

/** Ends early, and quietly, at the signal. */
export async function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  await delay(milliseconds, null, { signal }).catch(() => {});
}
