// Names as they must be written in a makefile. hook.mk defines the variables that stand for special characters.

const IN_VARIABLE: Readonly<Record<string, string>> = {
  $: "$$",
  " ": "$(unstale.space)",
  "#": "$(unstale.hash)",
  ":": "$(unstale.colon)",
  "=": "$(unstale.equals)",
  ";": "$(unstale.semicolon)",
};

/** For the name or the value of a variable. */
export function quoted(text: string): string {
  return text.replace(/[$ #:=;]/g, (character) => IN_VARIABLE[character] ?? character);
}

export function quotedTarget(name: string): string {
  return name.replace(/[ #:%*?[]/g, "\\$&").replace(/[$=;]/g, quoted);
}

/** The rules that `cc -MP` would have written. Make then remakes what needs such a file, where it would stop. */
export function emptyRules(files: readonly string[]): string {
  return files.length === 0 ? "" : `${files.map(quotedTarget).join(" ")}:\n.DEFAULT_GOAL :=`;
}
