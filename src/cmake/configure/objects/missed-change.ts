// Decides whether an input changed in a way that make and ninja miss, since they only compare dates. This is pure.

export interface InputFacts {
  mtimeMs: number;
  /** Nobody can set this date, so it tells when the file really arrived. */
  ctimeMs: number;
  /** Compared with what was recorded at `recordedMs`, when every output was right. */
  content: "same" | "other" | "unknown";
  recordedMs: number;
  /** When the configure began to generate another file of this name, or 0. */
  hiddenMs: number;
}

/** `builtMs` is the date of an output that was made from the input. */
export function isMissedChange(
  { mtimeMs, ctimeMs, content, recordedMs, hiddenMs }: InputFacts,
  builtMs: number,
): boolean {
  if (mtimeMs > builtMs) return false;
  if (hiddenMs > builtMs) return true;
  // The path leads to another old file, as when a link to an SDK is switched, and no date tells since when.
  if (content === "other" && ctimeMs < recordedMs) return true;
  // An output that is newer than the record may have been made from a third content.
  if (content === "same" && builtMs <= recordedMs) return false;
  return ctimeMs > builtMs;
}
