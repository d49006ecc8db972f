// The width and colours of text on a terminal.
// `wrap-ansi` would load `string-width`, which is slow to load. Our measure can misjudge the width of a joined emoji.

import { escapeControls } from "../../system/text/terminal-escape.js";

const LABEL_WIDTH = 12;
const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 } as const;
// biome-ignore lint/suspicious/noControlCharactersInRegex: it matches what `painted` adds
const COLOUR_CODE = /\x1b\[\d+m/g;
const WIDE =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u303f\u30fc\uff01-\uff60]/u;
const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/u;

export type Colour = keyof typeof CODES;
export type Truncation = "middle" | "end";

export function isTerminal(): boolean {
  return process.stdout.isTTY === true && process.env.TERM !== "dumb";
}

export function columns(): number {
  return (process.stdout.isTTY && process.stdout.columns) || 80;
}

export function painted(colour: Colour, text: string): string {
  return isTerminal() && !process.env.NO_COLOR && text !== "" ? `\x1b[${CODES[colour]}m${text}\x1b[0m` : text;
}

/** The columns that a line takes on a terminal. `string-width` is more exact, but takes 40 ms to load. */
export function widthOf(text: string): number {
  const plain = text.replace(COLOUR_CODE, "");
  if (/^[ -~]*$/.test(plain)) return plain.length;
  return [...plain].reduce((sum, each) => sum + (ZERO_WIDTH.test(each) ? 0 : WIDE.test(each) ? 2 : 1), 0);
}

export function padded(text: string, width: number): string {
  return text + " ".repeat(Math.max(0, width - widthOf(text)));
}

function leading(characters: readonly string[], width: number): string[] {
  let room = width;
  const end = characters.findIndex((character) => {
    room -= widthOf(character);
    return room < 0;
  });
  return characters.slice(0, end < 0 ? undefined : end);
}

/**
 * Paths and lists of flags differ at either end, so they are cut in the middle. A sentence is cut at its end.
 */
export function shortened(text: string, width: number, lose: Truncation = "middle"): string {
  if (widthOf(text) <= width) return text;
  const room = Math.max(0, width - 3);
  const tailRoom = lose === "middle" ? Math.floor(room / 2) : 0;
  const head = leading([...text], room - tailRoom);
  const tail = leading([...text].reverse(), tailRoom).reverse();
  return `${head.join("")}...${tail.join("")}`;
}

/**
 * Wraps only at spaces, so that a path stays whole, and only on a terminal, so that grep finds whole
 * sentences. Later lines are indented by the width of `lead`.
 */
export function wrapped(lead: string, text: string): string[] {
  const [first = "", ...words] = isTerminal() ? text.split(" ") : [text];
  const lines = [lead + first];
  for (const word of words) {
    const longer = `${lines.at(-1)} ${word}`;
    if (widthOf(longer) <= columns()) lines[lines.length - 1] = longer;
    else lines.push(" ".repeat(widthOf(lead)) + word);
  }
  return lines.map((line) => line.trimEnd());
}

/** A label and its values, each on a line of its own. With no values there is no line. */
export function field(label: string, values: readonly string[], colour: Colour = "dim"): string[] {
  return values.flatMap((value, index) =>
    wrapped(padded(index === 0 ? painted(colour, label) : "", LABEL_WIDTH), escapeControls(value)),
  );
}
