// What `unstale why FILE` shows of the record of a command or a recipe.

import { isSystemPath } from "../../observe/disk-scan.js";
import { firstItems } from "../../system/text/short-list.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { wrapped } from "../terminal/text-layout.js";

const ITEMS_SHOWN = 20;

export interface RecordDetails {
  /** By title. Each item gets a line of its own. */
  lists: Record<string, readonly string[]>;
  /** By title. These are short words, such as the names of variables, and share a line. */
  words: Record<string, readonly string[]>;
}

/** The system's files are only counted, unless `all` is set. */
export function shownPaths(workspace: Workspace, files: readonly string[], all: boolean): string[] {
  const named = files.filter((file) => all || !isSystemPath(file));
  const ofSystem = files.length - named.length;
  return [
    ...named.map((file) => shownPath(workspace, file)),
    ...(ofSystem ? [`${ofSystem} of the system`] : []),
  ];
}

/** Unless `all` is set, a long list is cut short. */
export function detailLines({ lists, words }: RecordDetails, all: boolean): string[] {
  const shown = (items: readonly string[]): string[] =>
    firstItems(items, { most: all ? Infinity : ITEMS_SHOWN }).map((item, index) =>
      !all && index === ITEMS_SHOWN ? `${item}, which --all lists` : item,
    );
  const filled = (part: RecordDetails["lists"]): [string, readonly string[]][] =>
    Object.entries(part).filter(([, items]) => items.length > 0);
  return [
    ...filled(lists).flatMap(([title, items]) => [
      `  ${title}:`,
      ...shown(items).map((item) => `    ${item}`),
    ]),
    ...filled(words).flatMap(([title, items]) => wrapped(`  ${title}: `, shown(items).join(", "))),
  ];
}
