// Formats times and durations.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export function duration(milliseconds: number): string {
  const seconds = Math.max(0, milliseconds) / 1000;
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 9.95) return `${seconds.toFixed(1)} s`;
  return seconds < 99.5 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

/** Formats a day in the local time zone, such as "Mar 04". */
export function day(time: Date): string {
  return `${MONTHS[time.getMonth()]} ${`${time.getDate()}`.padStart(2, "0")}`;
}

export function clock(time: Date): string {
  return time.toTimeString().slice(0, "00:00:00".length);
}

export function isToday(time: Date): boolean {
  return time.toDateString() === new Date().toDateString();
}
