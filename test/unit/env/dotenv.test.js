import fc from "fast-check";
import { expect } from "vitest";
import { formatDotenv, readDotenv } from "../../../src/env/dotenv.ts";
import { quoteShell } from "../../../src/system/text/quote.ts";
import { test } from "../../rig.js";
import { awkwardText, READ_FORMS, SEED, savedForms } from "../../samples.js";

function read(ws, content) {
  ws.write(".env", content);
  return readDotenv(ws.path(".env"), ".env");
}

test.for([
  ["FOO=plain words  ", "plain words"],
  ["  export\tFOO = spaced # why", "spaced"],
  ['declare -x FOO="from export -p"', "from export -p"],
  ["FOO=later\nexport FOO", "later"],
  ["FOO=first\nFOO=second", "second"],
  ["FOO=", ""],
  ["FOO= # nothing", ""],
  ["FOO=#fff", "#fff"],
  ["FOO=a#b=c", "a#b=c"],
  ['FOO=-DX="a b" C:\\new', '-DX="a b" C:\\new'],
  ['FOO="-DX=\\"a=b\\" # kept" # dropped', '-DX="a=b" # kept'],
  ['FOO="a\\tb\\nc\\\\n \\$ \\d"', "a\tb\nc\\n $ \\d"],
  ['FOO="one \\\ntwo"', "one two"],
  ['FOO="line\n# text\nBAR=inner"', "line\n# text\nBAR=inner"],
  ["FOO='a\\n \"b\"\nc'", 'a\\n "b"\nc'],
  ["FOO='say \\'hi\\''", "say 'hi'"],
  ["FOO='C:\\dir\\' # a folder", "C:\\dir\\"],
  ["FOO='it'\\''s'", "it's"],
  ["FOO='it'\"'\"'s'", "it's"],
  ['FOO="$(touch ran) `id` ${HOME} $ORIGIN"', "$(touch ran) `id` ${HOME} $ORIGIN"],
])("reads %j", ([text, FOO], { ws }) => {
  expect(read(ws, text)).toEqual({ FOO });
  expect(read(ws, `# note\n\n${text}\nLAST='x'\n`)).toEqual({ FOO, LAST: "x" });
});

test.for(READ_FORMS)("reads a file saved as %s", (form, { ws }) => {
  const saved = savedForms('FOO=é😀\n# note\nBAR="two\nlines"\n')[form];
  expect(read(ws, saved)).toEqual({ FOO: "é😀", BAR: "two\nlines" });
});

test.for([
  ['A=1\nFOO="hunter2\n', ".env:2: the quote that opens the value of FOO is never closed"],
  ['A=1\nFOO="hunter2\nPATH="/bin"\n', ".env:2: the quote that opens the value of FOO is not closed"],
  ['FOO="a"hunter2', ".env:1: text follows the closing quote of FOO"],
  ['A="1\n2"\nhunter2\n', ".env:3: expected NAME=value"],
  ["hunter2/x=1", ".env:1: a name is letters"],
  ["FOO=“hunter2”", ".env:1: the value of FOO opens with a curly quote"],
  ["A=1\nFOO=hunter2\0", ".env:2: holds a NUL"],
  [Buffer.from("A=1\nFOO=hunter2é\n", "latin1"), ".env:2: the value of FOO holds bytes that are not UTF-8"],
])("refuses, without showing the value: %#", ([content, message], { ws }) => {
  expect(() => read(ws, content)).toThrow(message);
  expect(() => read(ws, content)).not.toThrow("hunter2");
});

test("a legacy code page does no harm in a comment", ({ ws }) => {
  expect(read(ws, Buffer.from("# café\nFOO=1 # thé\n", "latin1"))).toEqual({ FOO: "1" });
});

const name = fc.oneof(fc.stringMatching(/^[A-Za-z_]\w{0,8}$/), fc.constantFrom("export", "__proto__"));
const environment = fc.array(fc.tuple(name, awkwardText)).map(Object.fromEntries);

test("reads back whatever it writes", ({ ws }) => {
  const roundTrip = fc.property(environment, (env) => {
    expect(new Map(Object.entries(read(ws, formatDotenv(env))))).toEqual(new Map(Object.entries(env)));
  });
  fc.assert(roundTrip, { seed: SEED, numRuns: 500 });
});

test("reads a line as a shell quotes it", ({ ws }) => {
  // A backslash before a quote is the one place where the two syntaxes can differ.
  const line = awkwardText.filter((text) => !/[\r\n]|\\'/.test(text));
  const roundTrip = fc.property(line, (FOO) => {
    expect(read(ws, `export FOO=${quoteShell(FOO)}\n`)).toEqual({ FOO });
  });
  fc.assert(roundTrip, { seed: SEED, numRuns: 500 });
});

test("any text is either read, or refused with a line", ({ ws }) => {
  const readsOrRefuses = (text) => {
    try {
      expect(Object.keys(read(ws, `FOO=${text}`))).toContain("FOO");
    } catch (error) {
      expect(error.message).toMatch(/^\.env:\d+: /);
    }
  };
  fc.assert(fc.property(awkwardText, readsOrRefuses), { seed: SEED, numRuns: 300 });
});
