// Lists in messages, cut to a length that fits a line.

interface Shortening {
  most?: number;
  /** Words an item. It is called only for those that are named. */
  show?(item: string): string;
}

/** The first items, followed by one such as "and 2 more" if there are others. */
export function firstItems(
  items: readonly string[],
  { most = 3, show = (item) => item }: Shortening = {},
): string[] {
  const named = items.slice(0, most).map((item) => show(item));
  return items.length > most ? [...named, `and ${items.length - most} more`] : named;
}

/** Such as "a, b, c, and 2 more", or "a and 2 more" where only one is named. */
export function shortList(items: readonly string[], shortening: Shortening = {}): string {
  return firstItems(items, shortening).join(shortening.most === 1 ? " " : ", ");
}
