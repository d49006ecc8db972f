// Tells the commands of a recipe that make its target from those that only print. `V=1` changes only the latter.

/** A command without a group or a substitution, and the separator that follows it. */
const SIMPLE_COMMAND =
  /((?:[^'"\\`;&|(){}\n#]|\\.|'[^']*'|"(?:[^"\\`$]|\\.|\$(?!\())*"|(?<=>)&|(?<!\|)\|(?!\|))*)(;|&&|\n|$)/sy;
const QUOTED = /\\.|'[^']*'|"(?:[^"\\]|\\.)*"/gs;
/** After one of these, the output of an `echo` may go to a file, as in `for ...; do echo; done > $@`. */
const MAY_REDIRECT_LATER = /^(if|for|while|until|case|exec|eval|select)\b|<</;

function onlyPrints(command: string): boolean {
  if (!/^(echo|printf(?! -v)|true|:)(\s|$)/.test(command)) return false;
  return !/[<>|]/.test(command.replace(QUOTED, "").replace(/>&2|>\s*\/dev\/null/g, ""));
}

/** A line of a recipe, without the commands that only print. From the first compound command on, all is kept. */
export function withoutPrinting(line: string): string {
  // Automake's silent rules also give libtool an option.
  const text = line.includes("libtool") ? line.replace(/(\blibtool)\s+(--silent\s+)?/g, "$1 ") : line;
  if (!/[;&\n]|^\s*(echo|printf|true|:)/.test(text)) return text.trim();
  let [kept, end] = ["", 0];
  while (end < text.length) {
    SIMPLE_COMMAND.lastIndex = end;
    const [whole, spaced = "", separator] = SIMPLE_COMMAND.exec(text) ?? [];
    const command = spaced.replace(/^(\s|\\\n)+/, "").trimEnd();
    if (whole === undefined || MAY_REDIRECT_LATER.test(command)) break;
    if (command !== "" && !onlyPrints(command)) kept += `${command}${separator === "&&" ? " && " : "; "}`;
    end += whole.length;
  }
  const rest = text.slice(end).replace(/^(\s|\\\n)+/, "");
  return rest === "" ? kept.replace(/(;| &&) $/, "") : kept + rest.trimEnd();
}
