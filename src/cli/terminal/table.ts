// Tables that fit the terminal.

import { escapeControls } from "../../system/text/terminal-escape.js";
import { print } from "./output.js";
import { columns, padded, painted, shortened, type Truncation, widthOf } from "./text-layout.js";

const GAP = "  ";
/** A cell narrower than this is unreadable, so the row is allowed to overflow instead. */
const NARROWEST = 12;

type Row = readonly string[];

export interface TableLayout {
  /** The columns whose cells may be shortened. By default, all but the first. */
  elastic?: readonly number[];
  lose?: Truncation;
  /** A hint on how to see the full values. It is printed below the table if a cell was shortened. */
  whole?: string;
}

function sum(widths: readonly number[]): number {
  return widths.reduce((total, width) => total + width + GAP.length, -GAP.length);
}

/** Narrows the widest elastic column until the table fits. */
function fit(rows: readonly Row[], elastic: readonly number[]): number[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? "")), 0),
  );
  for (const column of elastic) widths[column] = Math.min(widths[column] ?? 0, columns());
  while (sum(widths) > columns()) {
    const widest = Math.max(...elastic.map((column) => widths[column] ?? 0));
    const column = elastic.find((each) => widths[each] === widest);
    if (column === undefined || widest <= NARROWEST) break;
    widths[column] = widest - 1;
  }
  return widths;
}

export function tableLines(header: Row, rows: readonly Row[], options: TableLayout = {}): string[] {
  const cells = [header, ...rows].map((row) => row.map(escapeControls));
  const widths = fit(cells, options.elastic ?? [...header.keys()].slice(1));
  const [first = "", ...rest] = cells.map((row) =>
    widths
      .map((width, column) => padded(shortened(row[column] ?? "", width, options.lose), width))
      .join(GAP)
      .trimEnd(),
  );
  const cut = cells.some((row) => widths.some((width, column) => widthOf(row[column] ?? "") > width));
  return [painted("dim", first), ...rest, ...(cut && options.whole ? [painted("dim", options.whole)] : [])];
}

export function printTable(header: Row, rows: readonly Row[], options: TableLayout = {}): void {
  print(`${tableLines(header, rows, options).join("\n")}\n`);
}
