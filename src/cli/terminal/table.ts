// Tables that fit the terminal.

import { escapeControls } from "../../system/terminal-escape.js";
import { print } from "./output.js";
import { columns, type Loss, padded, painted, shortened, widthOf } from "./text-layout.js";

const GAP = "  ";
/** Below this a shortened cell says nothing, so the row is left to overflow. */
const NARROWEST = 12;

type Row = readonly string[];

export interface TableOptions {
  /** The columns whose cells may be shortened. By default, all but the first. */
  elastic?: readonly number[];
  lose?: Loss;
  /** Printed below the table if a cell was shortened: how to see it whole. */
  whole?: string;
}

function sum(widths: readonly number[]): number {
  return widths.reduce((total, width) => total + width + GAP.length, -GAP.length);
}

/** Takes from the widest elastic column until the table fits. */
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

export function tableLines(header: Row, rows: readonly Row[], options: TableOptions = {}): string[] {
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

export function printTable(header: Row, rows: readonly Row[], options: TableOptions = {}): void {
  print(`${tableLines(header, rows, options).join("\n")}\n`);
}
