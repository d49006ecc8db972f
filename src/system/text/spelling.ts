// Suggests the intended name for a mistyped one.

/** Returns the edit distance between two words, where swapping two adjacent letters is one edit. */
function distance(left: string, right: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: right.length + 1 }, (_, index) => index);
  for (let i = 1; i <= left.length; i++) {
    const row = [i];
    for (let j = 1; j <= right.length; j++) {
      const swapped = i > 1 && left[i - 1] === right[j - 2] && left[i - 2] === right[j - 1];
      row[j] = Math.min(
        (previous[j] ?? 0) + 1,
        (row[j - 1] ?? 0) + 1,
        (previous[j - 1] ?? 0) + (left[i - 1] === right[j - 1] ? 0 : 1),
        swapped ? (older[j - 2] ?? 0) + 1 : Number.POSITIVE_INFINITY,
      );
    }
    [older, previous] = [previous, row];
  }
  return previous[right.length] ?? 0;
}

export function closest(typed: string, known: Iterable<string>): string | null {
  let best: string | null = null;
  let limit = Math.min(3, Math.max(1, Math.floor(typed.length / 3))) + 1;
  for (const name of known) {
    if (name === typed) continue;
    const edits = distance(typed.toLowerCase(), name.toLowerCase());
    if (edits < limit) [best, limit] = [name, edits];
  }
  return best;
}
