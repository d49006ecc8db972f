// Random listfiles, each with the calls that a parser must find in it.

import fc from "fast-check";

const textOf = (pieces, minLength = 0) =>
  fc.string({ unit: fc.constantFrom(...pieces), minLength, maxLength: 6 });
const written = (kind, open, close) => (text) => ({ source: open + text + close, args: [{ kind, text }] });

const WORD = [..."a1;=é-", "${v}", "\\ ", "\\(", "\\#", '\\"'];
const word = fc.oneof(
  textOf(WORD, 1).map(written("bare", "", "")),
  // CMake still takes each of these legacy forms as one argument.
  fc.constantFrom('-Dx="y z"', "$(V)w", "a[[b]]").map(written("bare", "", "")),
  textOf([...WORD, ..." \n()#", "\\\\", "[[", "]]"]).map(written("quoted", '"', '"')),
  textOf([...'a ()#"\\', "]] ", "a\n", "${v}"]).map(written("bracket", "[=[", "]=]")),
);
const gap = fc.constantFrom(" ", "\t", "\n", ' # a(") \n', " #[[ ) \n ]] ", " #[==[ ]] ]==] ");

function parenthesised(argument) {
  return fc.array(fc.tuple(argument, gap), { maxLength: 4 }).map((pairs) => ({
    source: `(${pairs.map(([{ source }, after]) => source + after).join("")})`,
    args: pairs.flatMap(([{ args }]) => args),
  }));
}

const group = parenthesised(word).map(({ source, args }) => ({
  source,
  args: [{ kind: "bare", text: "(" }, ...args, { kind: "bare", text: ")" }],
}));
const call = fc.tuple(
  fc.constantFrom("call", "CALL ", "Call\t"),
  parenthesised(fc.oneof({ weight: 4, arbitrary: word }, { weight: 1, arbitrary: group })),
  fc.constantFrom("\n", "\n\n  ", " # not(a call)\n", "\n#[[\nnot(a call)\n]]\n"),
);

/** Every command in it is named `call`. */
export const listfile = fc.array(call).map((parts) => {
  let text = "";
  const calls = parts.map(([name, { source, args }, after]) => {
    const line = text.split("\n").length;
    text += name + source + after;
    return { name: "call", args, line };
  });
  return { text, calls };
});
