// Ninja's manifests, as far as CMake uses their syntax: it continues no line, and defines each rule once.

export interface NinjaStatement {
  rule: string;
  /** All paths are spelled as in the manifest, without its escapes. The explicit ones come first. */
  outputs: string[];
  inputs: string[];
  /** The inputs after `||`. */
  orderOnly: string[];
  /** The value of a variable such as `command`, as Ninja evaluates it for this statement. */
  value(name: string): string;
}

type Bindings = Map<string, string>;

/** A line that is neither indented nor a comment, and the indented lines below it. */
const DECLARATION = /^(?:(rule|build) |([\w.-]+) = )(.*)((?:\n +.*)*)/gm;
const BINDING = /^ +([\w.-]+) = ?(.*)$/gm;
/** A dollar sign escapes the next character. */
const OUTPUTS = /^((?:[^:$]+|\$.)+): (\S+)(.*)/;
const WORD = /(?:[^ $]+|\$.)+/g;
const REFERENCE = /\$(?:([$ :])|\{([\w.-]+)\}|([\w-]+))/g;

function expand(text: string, lookUp: (name: string) => string): string {
  if (!text.includes("$")) return text;
  return text.replace(REFERENCE, (_, escaped, braced, bare) => escaped ?? lookUp(braced ?? bare));
}

function bindingsIn(lines: string): Bindings {
  return new Map(Array.from(lines.matchAll(BINDING), ([, name = "", text = ""]) => [name, text.trimStart()]));
}

/** Ninja's own quoting of `$in` and `$out`. The hash in its log depends on every character. */
function quoted(file: string): string {
  return /^[\w+./-]+$/.test(file) ? file : `'${file.replaceAll("'", "'\\''")}'`;
}

function statementOf(
  line: string,
  indented: string,
  rules: ReadonlyMap<string, Bindings>,
  global: (name: string) => string,
): NinjaStatement {
  const [, left = "", rule = "", right = ""] = OUTPUTS.exec(line) ?? [];
  const pathsIn = (words = ""): string[] => (words.match(WORD) ?? []).map((word) => expand(word, global));
  const [counted = "", orderOnly] = right.split(" || ");
  const [explicitOutputs = [], implicitOutputs = []] = left.split(" | ").map(pathsIn);
  const [explicitInputs = [], implicitInputs = []] = counted.split(" | ").map(pathsIn);
  let own: Bindings | undefined;
  return {
    rule,
    outputs: explicitOutputs.concat(implicitOutputs),
    inputs: explicitInputs.concat(implicitInputs),
    orderOnly: pathsIn(orderOnly),
    value(wanted) {
      const lookUp = (name: string): string => {
        if (name === "out") return explicitOutputs.map(quoted).join(" ");
        if (name === "in" || name === "in_newline")
          return explicitInputs.map(quoted).join(name === "in" ? " " : "\n");
        own ??= bindingsIn(indented);
        const [ofStatement, ofRule] = [own.get(name), rules.get(rule)?.get(name)];
        if (ofStatement !== undefined) return expand(ofStatement, global);
        return ofRule === undefined ? global(name) : expand(ofRule, lookUp);
      };
      return lookUp(wanted);
    },
  };
}

/** `manifests` come after those whose rules and variables they use. */
export function* parseNinja(manifests: readonly string[]): Iterable<NinjaStatement> {
  const rules = new Map<string, Bindings>();
  let inherited: Bindings = new Map();
  for (const text of manifests) {
    // The manifests of two configurations give the same variable different values.
    const variables = new Map(inherited);
    const global = (name: string): string => variables.get(name) ?? "";
    for (const [, keyword, variable = "", line = "", indented = ""] of text.matchAll(DECLARATION)) {
      if (keyword === "rule") rules.set(line, bindingsIn(indented));
      else if (keyword === "build") yield statementOf(line, indented, rules, global);
      else variables.set(variable, expand(line, global));
    }
    inherited = variables;
  }
}
