// Operations on plain JSON data.

/** A deep copy in which every string value has passed through `change`. Keys stay as they are. */
export function mapStrings<T>(data: T, change: (text: string) => string): T {
  return JSON.parse(JSON.stringify(data), (_, value) => (typeof value === "string" ? change(value) : value));
}
